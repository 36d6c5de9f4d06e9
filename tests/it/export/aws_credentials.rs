//! Where the credentials for S3 come from when the config has none. One server on loopback plays
//! all of Amazon's services for credentials.

use std::os::unix::fs::PermissionsExt;

use jiff::{SignedDuration, Timestamp};

use super::amazon::{Signature, is_signed_well};
use super::proxy::{Proxy, Seen, Verdict, answer};
use super::servers::{Kind, SECRET, Store};
use super::*;

const ROLE: &str = "arn:aws:iam::123456789012:role/";
const MACHINE_ROLES: &str = "/latest/meta-data/iam/security-credentials/";

struct Scene {
    store: Store,
    sandbox: Sandbox,
    services: Proxy,
}

fn in_an_hour() -> Timestamp {
    Timestamp::now() + SignedDuration::from_hours(1)
}

/// The id of a session's key says where it came from.
fn session(id: &str, token: &str) -> Verdict {
    let keys = json!({"Code": "Success", "AccessKeyId": id, "SecretAccessKey": SECRET, "Token": token, "Expiration": in_an_hour()});
    answer(200, keys.to_string())
}

fn serve(seen: &mut Seen) -> Verdict {
    let has = |name, value| seen.header(name) == Some(value);
    match &*seen.path() {
        "/latest/api/token" if seen.method == "PUT" => answer(200, "ticket"),
        path if path.starts_with("/latest") && !has("x-aws-ec2-metadata-token", "ticket") => {
            answer(401, "")
        }
        MACHINE_ROLES => answer(200, "web"),
        path if path.strip_prefix(MACHINE_ROLES) == Some("web") => session("machine", "session"),
        "/container" if has("authorization", "pod-token") => session("container", "session"),
        "/sso" if has("x-amz-sso_bearer_token", "signed-on") => {
            let keys = json!({"accessKeyId": "sso", "secretAccessKey": SECRET, "sessionToken": "session", "expiration": in_an_hour().as_millisecond()});
            answer(200, json!({"roleCredentials": keys}).to_string())
        }
        "/sts" => assume_role(seen),
        _ => answer(404, ""),
    }
}

/// Gives the key `ROLE.CALLER`.
fn assume_role(seen: &Seen) -> Verdict {
    let (action, role) = (seen.form("Action").unwrap(), seen.form("RoleArn").unwrap());
    let caller = match (Signature::of(seen), seen.form("WebIdentityToken")) {
        (Some(by), _) if by.scope[2] == "sts" && is_signed_well(seen) => by.key_id,
        (None, Some(token)) if token == "valid-identity" => "web".to_owned(),
        (_, token) => {
            let error =
                format!("<Code>InvalidIdentityToken</Code><Message>Not {token:?}</Message>");
            return answer(
                400,
                format!("<ErrorResponse><Error>{error}</Error></ErrorResponse>"),
            );
        }
    };
    let keys = format!(
        "<AccessKeyId>{}.{caller}</AccessKeyId><SecretAccessKey>{SECRET}</SecretAccessKey>\
         <SessionToken>session</SessionToken><Expiration>{}</Expiration>",
        role.strip_prefix(ROLE).unwrap(),
        in_an_hour()
    );
    let result = format!("<{action}Result><Credentials>{keys}</Credentials></{action}Result>");
    answer(
        200,
        format!(
            "<{action}Response xmlns=\"https://sts.amazonaws.com/doc/2011-06-15/\">{result}</{action}Response>"
        ),
    )
}

impl Scene {
    /// Published, on a machine that has a role.
    fn new() -> Self {
        let (store, services) = (Store::start(Kind::S3), Proxy::playing(serve));
        let sandbox = store.sandbox(json!({}));
        sandbox.ok("publish repo main s3:store:");
        store.configure(
            &sandbox,
            json!({"awsAccessKeyID": "", "awsSecretAccessKey": ""}),
        );
        sandbox.set_env("AWS_ENDPOINT_URL_STS", services.url() + "/sts");
        sandbox.set_env("AWS_SSO_ENDPOINT", services.url() + "/sso");
        sandbox.set_env("AWS_EC2_METADATA_SERVICE_ENDPOINT", services.url() + "/");
        sandbox.set_env("AWS_EC2_METADATA_DISABLED", "false");
        Self {
            store,
            sandbox,
            services,
        }
    }

    /// The key that S3 accepts an export with.
    #[track_caller]
    fn identity(&self) -> String {
        self.store.proxy.take();
        self.sandbox.ok("export -verify s3:store:");
        Signature::of(self.store.proxy.take().last().unwrap())
            .unwrap()
            .key_id
    }

    /// Neither S3 nor the machine's metadata service may be asked.
    #[track_caller]
    fn assert_refused(&self, cause: &str) -> String {
        self.store.proxy.take();
        self.services.take();
        let error = self.sandbox.fails("export s3:store:").stderr;
        assert_contains(&error, cause);
        assert_lacks(&error, SECRET);
        assert_eq!(self.store.proxy.take().len(), 0);
        assert_eq!(self.services.count(|seen| seen.names("/latest")), 0);
        error
    }

    fn write_config(&self, text: impl AsRef<str>) {
        self.sandbox.write("home/.aws/config", text.as_ref());
    }

    fn use_process(&self, script: &str) {
        let path = self
            .sandbox
            .write("my helper", format!("#!/bin/sh\n{script}\n"));
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        self.write_config(format!(
            "[default]\ncredential_process = \"{}\" 'two words'\n",
            path.display()
        ));
    }
}

fn keys_of(id: &str) -> String {
    format!("aws_access_key_id = {id}\naws_secret_access_key = {SECRET}\n")
}

fn printing(fields: Value) -> String {
    let keys = json!({"Version": 1, "AccessKeyId": "from-process", "SecretAccessKey": SECRET});
    format!("echo '{}'", merged(keys, fields))
}

#[test]
fn each_source_takes_the_place_of_those_before_it() {
    let scene = Scene::new();
    let sandbox = &scene.sandbox;
    assert_eq!(scene.identity(), "machine");

    sandbox.set_env(
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        scene.services.url() + "/container",
    );
    sandbox.set_env("AWS_CONTAINER_AUTHORIZATION_TOKEN", "outdated");
    sandbox.set_env(
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
        sandbox.write("pod", "pod-token\n"),
    );
    assert_eq!(scene.identity(), "container");

    scene.use_process(&format!("echo \"$1\" >>runs; {}", printing(json!({}))));
    assert_eq!(scene.identity(), "from-process");
    assert_eq!(sandbox.read("runs"), "two words\n");

    let untidy = format!(
        "\u{feff}# mine\r\n[default] ; first\r\ns3 =\r\n  aws_access_key_id = nested\r\n{}",
        keys_of("from-file")
    );
    sandbox.write("home/.aws/credentials", untidy);
    assert_eq!(scene.identity(), "from-file");

    sandbox.set_env(
        "AWS_WEB_IDENTITY_TOKEN_FILE",
        sandbox.write("token", "valid-identity\n"),
    );
    sandbox.set_env("AWS_ROLE_ARN", format!("{ROLE}ci"));
    assert_eq!(scene.identity(), "ci.web");

    sandbox.set_env("AWS_ACCESS_KEY_ID", "from-variable");
    sandbox.set_env("AWS_SECRET_ACCESS_KEY", SECRET);
    assert_eq!(scene.identity(), "from-variable");
    scene.store.configure(sandbox, json!({}));
    assert_eq!(scene.identity(), "tester");
}

#[test]
fn profiles_assume_roles_and_sign_on() {
    let scene = Scene::new();
    let (sandbox, keys) = (&scene.sandbox, keys_of("from-file"));
    scene.write_config(format!(
        "[profile base]\n{keys}\
         [profile one]\nrole_arn = {ROLE}one\nsource_profile = base\n\
         [profile two]\n  role_arn = {ROLE}two\n  source_profile = one\n  external_id = agreed\n  duration_seconds = 900\n\
         [profile own]\n{keys}role_arn = {ROLE}own\nsource_profile = own\n\
         [profile host]\nrole_arn = {ROLE}host\ncredential_source = Ec2InstanceMetadata\n\
         [profile ci]\nrole_arn = {ROLE}ci\nweb_identity_token_file = token\n\
         [profile sso]\nsso_start_url = start\nsso_region = us-east-1\nsso_account_id = 1\nsso_role_name = r\n\
         [profile bare]\noutput = json\n"
    ));
    sandbox.write("token", "valid-identity");
    let cached = json!({"accessToken": "signed-on", "expiresAt": in_an_hour()}).to_string();
    sandbox.write(
        format!(
            "home/.aws/sso/cache/{}.json",
            debshelf::format::Sha1::of(b"start")
        ),
        cached,
    );
    for (profile, identity) in [
        ("two", "two.one.from-file"),
        ("own", "own.from-file"),
        ("host", "host.machine"),
        ("ci", "ci.web"),
        ("sso", "sso"),
        ("bare", "machine"),
    ] {
        sandbox.set_env("AWS_PROFILE", profile);
        assert_eq!(scene.identity(), identity);
    }
    let second = &scene.services.take()[1];
    assert_eq!(second.form("ExternalId").unwrap(), "agreed");
    assert_eq!(second.form("DurationSeconds").unwrap(), "900");
}

#[test]
fn a_source_that_is_set_up_wrongly_is_an_error_and_the_machines_role_is_left_alone() {
    let scene = Scene::new();
    let sandbox = &scene.sandbox;
    for (script, cause) in [
        (
            "echo locked >&2; exit 3".to_owned(),
            "ended with exit status: 3: locked",
        ),
        (format!("echo {SECRET}"), "did not print JSON"),
        (
            printing(json!({"Version": 2})),
            "did not print \"Version\": 1",
        ),
        (printing(json!({"Expiration": "soon"})), "Expiration"),
        (
            printing(json!({"Expiration": "2001-01-01T00:00:00Z"})),
            "expires",
        ),
    ] {
        scene.use_process(&script);
        scene.assert_refused(cause);
    }
    let role = format!("role_arn = {ROLE}r");
    for (profile, cause) in [
        (
            "credential_process = ./nothing".to_owned(),
            "\"./nothing\" cannot be run",
        ),
        ("aws_access_key_id = a".to_owned(), "must be set together"),
        (SECRET.to_owned(), "config: line 2 is neither"),
        (role.clone(), "role_arn needs one of"),
        (
            format!("{role}\nsource_profile = typo"),
            "no profile \"typo\"",
        ),
        (format!("{role}\nsource_profile = default"), "in a circle"),
        (
            format!("{role}\ncredential_source = Environment"),
            "has no credentials",
        ),
        ("sso_account_id = 1".to_owned(), "sso_region"),
    ] {
        scene.write_config(format!("[default]\n{profile}\n"));
        scene.assert_refused(cause);
    }
    scene.write_config(format!("[profile prod]\n{}", keys_of("from-file")));
    let refused_with = |name, value: &str, cause| {
        sandbox.set_env(name, value);
        scene.assert_refused(cause);
        sandbox.set_env(name, "");
    };
    refused_with(
        "AWS_PROFILE",
        "prdo",
        "AWS_PROFILE: there is no profile \"prdo\"",
    );
    refused_with("AWS_ACCESS_KEY_ID", "a", "must be set together");
    refused_with(
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        &scene.services.url(),
        "404 Not Found",
    );
    refused_with(
        "AWS_EC2_METADATA_DISABLED",
        "true",
        "no usable credentials were found",
    );

    sandbox.set_env("AWS_WEB_IDENTITY_TOKEN_FILE", "token");
    scene.assert_refused("AWS_ROLE_ARN is not");
    sandbox.set_env("AWS_ROLE_ARN", format!("{ROLE}ci"));
    scene.assert_refused("cannot read token");
    sandbox.write("token", "\n");
    scene.assert_refused("is empty");
    sandbox.write("token", SECRET);
    scene.assert_refused("InvalidIdentityToken");
}

#[test]
fn a_service_that_fails_for_a_moment_is_asked_again() {
    let scene = Scene::new();
    let fail_first = |failure: fn() -> Verdict| {
        let mut failed = std::collections::HashSet::new();
        scene
            .services
            .rule(move |seen| match failed.insert(seen.path()) {
                true => failure(),
                false => serve(seen),
            });
    };
    fail_first(|| answer(503, ""));
    assert_eq!(scene.identity(), "machine");
    fail_first(|| Verdict::Break);
    assert_eq!(scene.identity(), "machine");
    scene.write_config(format!(
        "[default]\n{}role_arn = {ROLE}r\nsource_profile = default",
        keys_of("from-file")
    ));
    fail_first(|| {
        answer(
            400,
            "<ErrorResponse><Error><Code>Throttling</Code></Error></ErrorResponse>",
        )
    });
    assert_eq!(scene.identity(), "r.from-file");
}

#[test]
fn credentials_are_renewed_when_they_are_refused_or_near_their_end() {
    let scene = Scene::new();
    let mut tokens = ["expired", "session"].into_iter();
    scene.services.rule(move |seen| match seen.names("/web") {
        true => session("machine", tokens.next().unwrap()),
        false => serve(seen),
    });
    add(&scene.sandbox, &numbered(8));
    scene.sandbox.ok("publish update stable s3:store:");
    assert_eq!(scene.services.count(|seen| seen.names("/web")), 2);

    let soon = Timestamp::now() + SignedDuration::from_secs(110);
    let (first, later) = (
        printing(json!({"Expiration": soon})),
        printing(json!({"AccessKeyId": "from-file"})),
    );
    scene.use_process(&format!(
        "if [ -e ran ]; then {later}; else touch ran; {first}; fi"
    ));
    add(&scene.sandbox, &[Deb::new("later", "1")]);
    scene.sandbox.ok("publish update stable s3:store:");
    let last = scene.store.proxy.take().pop().unwrap();
    assert_eq!(Signature::of(&last).unwrap().key_id, "from-file");
}

#[test]
fn the_region_may_come_from_a_variable_or_the_profile() {
    let scene = Scene::new();
    let keys = json!({"region": "", "endpoint": ""});
    scene.store.configure(&scene.sandbox, keys);
    scene.assert_refused("region is not set");
    scene
        .sandbox
        .write("home/.aws/config", "[default]\nregion = eu west\n");
    scene.assert_refused("region cannot be \"eu west\"");

    scene.store.configure(&scene.sandbox, json!({"region": ""}));
    scene.store.amazon().region = "eu-north-1";
    scene.sandbox.set_env("AWS_REGION", "eu-north-1");
    assert_eq!(scene.identity(), "tester");
}
