//! The rules of Amazon S3 that SeaweedFS does not apply. What they let pass goes to SeaweedFS as
//! it came, to have its signature checked there.

use std::collections::{BTreeMap, HashMap};

use axum::http::{HeaderMap, Method};
use jiff::{SignedDuration, Timestamp};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqsign_core::hash::{hex_hmac_sha256, hmac_sha256};

use super::proxy::{Seen, Verdict, answer};
use super::servers::SECRET;
use crate::support::sha256_hex;

const TIME_FORMAT: &str = "%Y%m%dT%H%M%SZ";
const TOKEN: &str = "x-amz-security-token";
const SMALLEST_PART: usize = 5 << 20;
/// What describes an object belongs to the first request of an upload in parts.
const FIRST_REQUEST_ONLY: [&str; 3] = [
    "x-amz-acl",
    "x-amz-server-side-encryption",
    "x-amz-storage-class",
];

pub struct Amazon {
    bucket: String,
    pub region: &'static str,
    /// How far Amazon's clock is ahead of this machine's.
    pub clock_ahead: SignedDuration,
    /// Keys that hold this may not be removed.
    pub protected: Option<&'static str>,
    pub acls_are_off: bool,
    /// The sizes of the parts of each unfinished upload.
    uploads: HashMap<String, BTreeMap<u32, usize>>,
}

/// A refusal.
type Check = Result<(), Box<Verdict>>;

pub fn error(status: u16, code: &str, message: &str) -> Verdict {
    let fields = format!("<Code>{code}</Code><Message>{message}</Message>");
    answer(
        status,
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Error>{fields}</Error>"),
    )
}

fn demand(holds: bool, status: u16, code: &str, message: &str) -> Check {
    holds
        .then_some(())
        .ok_or_else(|| Box::new(error(status, code, message)))
}

impl Amazon {
    pub fn new(bucket: &str) -> Self {
        Self {
            bucket: bucket.to_owned(),
            region: "us-east-1",
            clock_ahead: SignedDuration::ZERO,
            protected: None,
            acls_are_off: false,
            uploads: HashMap::new(),
        }
    }

    pub fn judge(&mut self, seen: &mut Seen) -> Verdict {
        let outcome = (self.check_signing(seen))
            .and_then(|()| self.check_bucket(seen))
            .and_then(|()| self.check_parts(seen))
            .and_then(|()| self.check_removal(seen))
            .and_then(|()| check_session(seen));
        let date = self.now().strftime("%a, %d %b %Y %H:%M:%S GMT").to_string();
        outcome.map_or_else(|refusal| refusal.with("date", &date), |()| Verdict::Pass)
    }

    fn now(&self) -> Timestamp {
        Timestamp::now() + self.clock_ahead
    }

    fn check_signing(&self, seen: &Seen) -> Check {
        let signature =
            Signature::of(seen).ok_or_else(|| error(403, "AccessDenied", "Access Denied"))?;
        let must_be_signed =
            |name: &&str| name.starts_with("x-amz-") || matches!(*name, "host" | "content-md5");
        let mut names = seen
            .headers
            .keys()
            .map(|name| name.as_str())
            .filter(must_be_signed);
        let are_signed = names.all(|name| signature.headers.iter().any(|it| it == name));
        demand(
            are_signed,
            403,
            "AccessDenied",
            "Some headers are not signed",
        )?;
        let has_sum = seen.header("x-amz-content-sha256").is_some();
        demand(
            has_sum,
            400,
            "InvalidRequest",
            "x-amz-content-sha256 is missing",
        )?;
        let has_length = seen.method != Method::PUT || seen.header("content-length").is_some();
        demand(
            has_length,
            411,
            "MissingContentLength",
            "Content-Length is missing",
        )?;

        let time = jiff::civil::DateTime::strptime(TIME_FORMAT, seen.header("x-amz-date").unwrap());
        let skew = time
            .unwrap()
            .in_tz("UTC")
            .unwrap()
            .timestamp()
            .duration_since(self.now());
        let is_recent = skew.abs() <= SignedDuration::from_mins(15);
        demand(
            is_recent,
            403,
            "RequestTimeTooSkewed",
            "The request's time is too far off",
        )?;

        let is_here = signature.scope[1] == self.region;
        demand(
            is_here,
            301,
            "PermanentRedirect",
            "Use the bucket's own endpoint",
        )
        .map_err(|refusal| Box::new(refusal.with("x-amz-bucket-region", self.region)))
    }

    fn check_bucket(&self, seen: &Seen) -> Check {
        // SeaweedFS would make one.
        let exists = seen.path().split('/').nth(1) == Some(&self.bucket)
            || seen.header("host") == Some(&format!("{}.s3.localhost", self.bucket));
        demand(exists, 404, "NoSuchBucket", "The bucket does not exist")?;
        let sets_acl = seen
            .header("x-amz-acl")
            .is_some_and(|acl| acl != "bucket-owner-full-control");
        demand(
            !(self.acls_are_off && sets_acl),
            400,
            "AccessControlListNotSupported",
            "The bucket does not allow ACLs",
        )
    }

    fn check_parts(&mut self, seen: &Seen) -> Check {
        let Some(id) = seen.parameter("uploadId") else {
            return Ok(());
        };
        let is_plain = FIRST_REQUEST_ONLY
            .iter()
            .all(|name| seen.header(name).is_none());
        demand(
            is_plain,
            400,
            "InvalidArgument",
            "A header is not supported for this operation",
        )?;
        if let Some(number) = seen.parameter("partNumber") {
            let number = number.parse().unwrap();
            demand(
                (1..=10_000).contains(&number),
                400,
                "InvalidArgument",
                "Bad part number",
            )?;
            self.uploads
                .entry(id)
                .or_default()
                .insert(number, seen.body.len());
            return Ok(());
        }
        let parts = (self.uploads.remove(&id))
            .ok_or_else(|| error(404, "NoSuchUpload", "The upload does not exist"))?;
        let are_large = parts
            .values()
            .rev()
            .skip(1)
            .all(|size| *size >= SMALLEST_PART);
        demand(are_large, 400, "EntityTooSmall", "A part is too small")
    }

    fn check_removal(&self, seen: &Seen) -> Check {
        let is_protected = |key: &str| self.protected.is_some_and(|part| key.contains(part));
        if seen.method == Method::DELETE {
            return demand(
                !is_protected(&seen.path()),
                403,
                "AccessDenied",
                "Access Denied",
            );
        }
        if !seen.is_removal() {
            return Ok(());
        }
        demand(
            seen.header("content-md5").is_some(),
            400,
            "InvalidRequest",
            "Content-MD5 is missing",
        )?;
        let body = String::from_utf8_lossy(&seen.body);
        let keys = body
            .split("<Key>")
            .skip(1)
            .filter_map(|rest| rest.split('<').next());
        demand(
            keys.clone().count() <= 1000,
            400,
            "MalformedXML",
            "Too many keys",
        )?;
        let denied = |key| {
            format!(
                "<Error><Key>{key}</Key><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
            )
        };
        let errors: String = keys.filter(|key| is_protected(key)).map(denied).collect();
        match errors.is_empty() {
            true => Ok(()),
            false => Err(Box::new(answer(
                200,
                format!("<DeleteResult>{errors}</DeleteResult>"),
            ))),
        }
    }
}

/// SeaweedFS knows no sessions, so their signatures are checked here and replaced.
fn check_session(seen: &mut Seen) -> Check {
    let Some(token) = seen.header(TOKEN) else {
        return Ok(());
    };
    demand(
        !token.contains("expired"),
        400,
        "ExpiredToken",
        "The token has expired",
    )?;
    demand(
        is_signed_well(seen),
        403,
        "SignatureDoesNotMatch",
        "The signature is wrong",
    )?;
    seen.headers.remove(TOKEN);
    sign_as_owner(seen);
    Ok(())
}

/// What an `Authorization` header of version 4 says.
pub struct Signature {
    pub key_id: String,
    /// Day, region, service and `aws4_request`.
    pub scope: Vec<String>,
    headers: Vec<String>,
    value: String,
}

impl Signature {
    pub fn of(seen: &Seen) -> Option<Self> {
        let fields = seen
            .header("authorization")?
            .strip_prefix("AWS4-HMAC-SHA256 ")?;
        let field = |name| {
            fields
                .split(',')
                .find_map(|field| field.trim().strip_prefix(name))
        };
        let (key_id, scope) = field("Credential=")?.split_once('/')?;
        Some(Self {
            key_id: key_id.to_owned(),
            scope: scope.split('/').map(str::to_owned).collect(),
            headers: field("SignedHeaders=")?
                .split(';')
                .map(str::to_owned)
                .collect(),
            value: field("Signature=")?.to_owned(),
        })
    }

    /// What the value has to be, for [`SECRET`].
    fn compute(&self, seen: &Seen) -> String {
        const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
            .remove(b'-')
            .remove(b'.')
            .remove(b'_')
            .remove(b'~');
        let encode = |text: &str| utf8_percent_encode(text, RESERVED).to_string();
        let query = seen.target.split_once('?').unwrap_or_default().1;
        let query = url::form_urlencoded::parse(query.as_bytes());
        let query: BTreeMap<_, _> = query
            .map(|(key, value)| (encode(&key), encode(&value)))
            .collect();
        let header = |name: &str| seen.header(name).unwrap_or_default();
        let request = [
            seen.method.to_string(),
            encode(&seen.path()).replace("%2F", "/"),
            Vec::from_iter(query.iter().map(|(key, value)| format!("{key}={value}"))).join("&"),
            self.headers
                .iter()
                .map(|name| format!("{name}:{}\n", header(name)))
                .collect(),
            self.headers.join(";"),
            header("x-amz-content-sha256").to_owned(),
        ];
        let (time, scope, digest) = (
            header("x-amz-date"),
            self.scope.join("/"),
            sha256_hex(request.join("\n")),
        );
        let first_key = format!("AWS4{SECRET}").into_bytes();
        let key =
            (self.scope.iter()).fold(first_key, |key, part| hmac_sha256(&key, part.as_bytes()));
        hex_hmac_sha256(
            &key,
            format!("AWS4-HMAC-SHA256\n{time}\n{scope}\n{digest}").as_bytes(),
        )
    }
}

pub fn is_signed_well(seen: &Seen) -> bool {
    Signature::of(seen).is_some_and(|signature| signature.compute(seen) == signature.value)
}

/// Signs the request as it now is.
pub fn sign_as_owner(seen: &mut Seen) {
    let time = Timestamp::now().strftime(TIME_FORMAT).to_string();
    seen.headers.remove("authorization");
    seen.headers.insert("x-amz-date", time.parse().unwrap());
    let sum = seen.headers.entry("x-amz-content-sha256");
    sum.or_insert("UNSIGNED-PAYLOAD".parse().unwrap());
    let mut headers = Vec::from_iter(seen.headers.keys().map(|name| name.to_string()));
    headers.sort();
    let signature = Signature {
        key_id: "tester".to_owned(),
        scope: [&time[..8], "us-east-1", "s3", "aws4_request"]
            .map(str::to_owned)
            .into(),
        headers,
        value: String::new(),
    };
    let authorization = format!(
        "AWS4-HMAC-SHA256 Credential={}/{}, SignedHeaders={}, Signature={}",
        signature.key_id,
        signature.scope.join("/"),
        signature.headers.join(";"),
        signature.compute(seen)
    );
    seen.headers
        .insert("authorization", authorization.parse().unwrap());
}

/// The headers that sign a request of a test's own.
pub fn owners_headers(method: Method, url: &str) -> HeaderMap {
    let uri: axum::http::Uri = url.parse().unwrap();
    let mut seen = Seen {
        method,
        target: uri.path_and_query().unwrap().to_string(),
        headers: HeaderMap::new(),
        body: Default::default(),
    };
    seen.headers
        .insert("host", uri.authority().unwrap().as_str().parse().unwrap());
    sign_as_owner(&mut seen);
    seen.headers
}
