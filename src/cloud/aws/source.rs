//! Chooses where credentials come from.

use std::path::PathBuf;

use reqsign_aws_v4::Credential;

use super::SetupError;
use super::profiles::{Profile, Profiles};
use super::sts::Role;
use crate::config::Environment;
use crate::error::{Error, Result, ResultExt};

pub const CONTAINER_PATH: &str = "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI";
const CONTAINER_URL: &str = "AWS_CONTAINER_CREDENTIALS_FULL_URI";
const KEY_VARIABLES: [&str; 3] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
];
const KEY_PROPERTIES: [&str; 3] = [
    "aws_access_key_id",
    "aws_secret_access_key",
    "aws_session_token",
];

pub enum Source {
    Keys(Credential),
    /// The words of a command.
    Process(Vec<String>),
    /// A role, and the file with the token that proves the right to it.
    WebIdentity(Role, PathBuf),
    /// A role, and who assumes it.
    Role(Role, Box<Source>),
    SingleSignOn {
        profile: String,
    },
    Container,
    Machine {
        address: Option<String>,
    },
}

impl Source {
    pub fn keys(id: &str, secret: &str, token: Option<&str>) -> Self {
        Self::Keys(Credential {
            access_key_id: id.trim().to_owned(),
            secret_access_key: secret.trim().to_owned(),
            session_token: token.map(|token| token.trim().to_owned()),
            expires_in: None,
        })
    }

    pub fn find(environment: &Environment) -> Result<Self> {
        let profiles = Profiles::load(environment)?;
        let search = Search {
            environment,
            profiles: &profiles,
            chosen: profiles.chosen()?,
        };
        search.first_that_is_set_up()
    }
}

struct Search<'s> {
    environment: &'s Environment,
    profiles: &'s Profiles,
    chosen: Profile<'s>,
}

impl<'s> Search<'s> {
    fn first_that_is_set_up(&self) -> Result<Source> {
        if let Some(keys) = self.keys_in_variables()? {
            return Ok(keys);
        }
        if self.chosen.get("role_arn").is_none()
            && let Some(identity) = self.web_identity_in_variables()?
        {
            return Ok(identity);
        }
        let in_profile = self.in_profile(self.chosen, &[])?;
        Ok(in_profile
            .or(self.container())
            .unwrap_or_else(|| self.machine()))
    }

    fn keys_in_variables(&self) -> Result<Option<Source>> {
        keys(KEY_VARIABLES, |name| self.environment.var(name))
    }

    fn web_identity_in_variables(&self) -> Result<Option<Source>> {
        let Some(file) = self.environment.var("AWS_WEB_IDENTITY_TOKEN_FILE") else {
            return Ok(None);
        };
        let unset = || mistake("AWS_WEB_IDENTITY_TOKEN_FILE is set, but AWS_ROLE_ARN is not");
        let arn = self.environment.var("AWS_ROLE_ARN").ok_or_else(unset)?;
        let role = Role::new(arn, self.environment.var("AWS_ROLE_SESSION_NAME"));
        Ok(Some(Source::WebIdentity(role, file.into())))
    }

    fn container(&self) -> Option<Source> {
        let is_set = |name| self.environment.var(name).is_some();
        (is_set(CONTAINER_PATH) || is_set(CONTAINER_URL)).then_some(Source::Container)
    }

    fn machine(&self) -> Source {
        let address = self.environment.var("AWS_EC2_METADATA_SERVICE_ENDPOINT");
        let address = address.or(self.chosen.get("ec2_metadata_service_endpoint"));
        Source::Machine {
            address: address.map(str::to_owned),
        }
    }

    /// `trail` are the profiles whose `source_profile` led here.
    fn in_profile(&self, profile: Profile<'s>, trail: &[&str]) -> Result<Option<Source>> {
        let source = || {
            let keys = keys(KEY_PROPERTIES, |name| profile.get(name));
            // A source's own keys come before its role, so a profile can be its own source.
            if let Some(arn) = profile.get("role_arn")
                && (trail.is_empty() || matches!(keys, Ok(None)))
            {
                return self.role(arn, profile, trail).map(Some);
            }
            if profile.get("web_identity_token_file").is_some() {
                return Err(mistake(
                    "web_identity_token_file is set, but role_arn is not",
                ));
            }
            if profile
                .get("sso_role_name")
                .or(profile.get("sso_account_id"))
                .is_some()
                && profile.get("credential_process").is_none()
            {
                let profile = profile.name.to_owned();
                return Ok(Some(Source::SingleSignOn { profile }));
            }
            match keys? {
                Some(keys) => Ok(Some(keys)),
                None => profile.get("credential_process").map(process).transpose(),
            }
        };
        source().context(format!("the AWS profile {:?}", profile.name))
    }

    fn role(&self, arn: &str, profile: Profile<'s>, trail: &[&str]) -> Result<Source> {
        if profile.get("mfa_serial").is_some() {
            return Err(mistake(
                "mfa_serial is not supported: use credential_process",
            ));
        }
        let mut role = Role::new(arn, profile.get("role_session_name"));
        role.external_id = profile.get("external_id").map(str::to_owned);
        role.seconds = profile.get("duration_seconds").map(str::to_owned);
        let ways = [
            "web_identity_token_file",
            "source_profile",
            "credential_source",
        ];
        let base = match ways.map(|key| profile.get(key)) {
            [Some(file), None, None] => return Ok(Source::WebIdentity(role, file.into())),
            [None, Some(_), None] if trail.contains(&profile.name) => {
                return Err(mistake("source_profile leads in a circle"));
            }
            [None, Some(name), None] => {
                let trail = [trail, &[profile.name]].concat();
                self.in_profile(self.profiles.get(name)?, &trail)?
            }
            [None, None, Some(word)] => match &*word.to_lowercase() {
                "environment" => self.keys_in_variables()?,
                "ecscontainer" => self.container(),
                "ec2instancemetadata" => Some(self.machine()),
                _ => return Err(mistake(format!("credential_source cannot be {word:?}"))),
            },
            _ => {
                return Err(mistake(format!(
                    "role_arn needs one of {}",
                    ways.join(", ")
                )));
            }
        };
        let base = base.ok_or_else(|| mistake("the source of its role has no credentials"))?;
        Ok(Source::Role(role, Box::new(base)))
    }
}

fn keys<'v>(names: [&str; 3], get: impl Fn(&str) -> Option<&'v str>) -> Result<Option<Source>> {
    let [id_name, secret_name, _] = names;
    match names.map(get) {
        [Some(id), Some(secret), token] => Ok(Some(Source::keys(id, secret, token))),
        [None, None, _] => Ok(None),
        _ => Err(mistake(format!(
            "{id_name} and {secret_name} must be set together"
        ))),
    }
}

fn process(command: &str) -> Result<Source> {
    let words = shlex::split(command).map(Source::Process);
    words.ok_or_else(|| mistake("credential_process has a quote that is not closed"))
}

fn mistake(problem: impl Into<String>) -> Error {
    SetupError(problem.into()).into()
}
