use jiff::SignedDuration;

use super::generate::Choice;
use super::signing::KeyAccessArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::format::age;
use crate::ops::key::{self, Lockouts, RotateOptions, Rotation, RotationStage, SigningOptions};

/// Change to a new signing key, in stages that clients can follow
///
/// Each run takes the step that is due. The first makes a new key, signs with both, and ships both
/// in keyring packages. Until the waiting time is over, a run only says how long is left. The first
/// run after that retires the old key, and the next would start another rotation.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The key to replace [default: the one that signs]
    #[arg(long, value_name = "KEY")]
    from: Option<String>,
    /// A key that can sign already, in place of a new one
    #[arg(long, value_name = "KEY", conflicts_with = "name")]
    to: Option<String>,
    /// The new key's user id [default: the old key's]
    #[arg(long)]
    name: Option<String>,
    /// The new key's kind
    #[arg(long, value_enum, default_value = "ed25519")]
    algorithm: Choice,
    /// How long both keys sign, such as 90d; it can be changed later [default: 30d]
    #[arg(long, value_name = "PERIOD", value_parser = age::parse)]
    wait: Option<SignedDuration>,
    /// Only say which stage the rotation is in
    #[arg(long)]
    status: bool,
    /// Go back to the old key alone, and retire the new one
    #[arg(long)]
    cancel: bool,
    /// Retire the old key before the waiting time is over
    #[arg(long, alias = "force")]
    force_lockout: bool,
    #[command(flatten)]
    access: KeyAccessArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    if args.status {
        return match Rotation::current(shelf)? {
            Some(rotation) => print(context, &rotation),
            None => context.line("No rotation is under way."),
        };
    }
    let options = RotateOptions {
        from: args.from,
        to: args.to,
        user_id: args.name,
        algorithm: args.algorithm.into(),
        wait: args.wait,
        signing: SigningOptions {
            lockouts: Lockouts::forced_if(args.force_lockout),
            ..args.access.options()
        },
    };
    let step = match args.cancel {
        true => key::cancel_rotation(shelf, &options.signing)?,
        false => key::rotate(shelf, &options)?,
    };
    context.lines(step.signed.iter().map(|it| format!("Signed {it} again.")))?;
    print(context, &step.rotation)
}

fn print(context: &Context, rotation: &Rotation) -> Result<()> {
    let sentence = rotation.to_string().replacen("the", "The", 1);
    context.line(format_args!("{sentence}."))?;
    context.line(match rotation.stage {
        RotationStage::Adding | RotationStage::Ready | RotationStage::Retiring => {
            "Run `key rotate` to go on."
        }
        RotationStage::Waiting => {
            "By then each client must upgrade its keyring package, or fetch the keys again. \
             Then run `key rotate` to retire the old key."
        }
        RotationStage::Finished | RotationStage::Cancelled => {
            "It cannot sign any more, so scripts and plans must not name it."
        }
    })
}
