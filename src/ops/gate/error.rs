use super::BaseName;
use crate::error::{ErrorKind, Failure};
use crate::store::Location;

#[derive(Debug, thiserror::Error)]
pub enum GateError {
    #[error("invalid gate {0:?}: it is either installable or off")]
    BadMode(String),
    #[error("invalid base {0:?}: write mirror:NAME, snapshot:NAME or repo:NAME")]
    BadBase(String),
    #[error("bases and the check of files are settings of a gate, and there is none")]
    NoGate,
    #[error("the gate's base {0} has been dropped")]
    BaseGone(BaseName),
    #[error("the gate's base {0} has no packages, since it has never been updated")]
    BaseNotUpdated(BaseName),
    #[error("{base} is a base of the gate of {location}")]
    BaseInUse { base: BaseName, location: Location },
    #[error("{location} does not pass: {faults}")]
    CheckFailed { location: Location, faults: String },
}

impl Failure for GateError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::BadMode(_) | Self::BadBase(_) | Self::NoGate | Self::CheckFailed { .. } => {
                ErrorKind::Invalid
            }
            Self::BaseGone(_) | Self::BaseNotUpdated(_) | Self::BaseInUse { .. } => {
                ErrorKind::Conflict
            }
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoGate => "turn it on with -gate=installable",
            Self::BaseGone(_) => {
                "make it again under that name, or name the bases with -gate-base in `publish update`"
            }
            Self::BaseNotUpdated(_) => "run `mirror update` first",
            Self::BaseInUse { .. } => {
                "give the gate other bases with `publish update`, or drop it all the same with -force"
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
