//! The system's users, as events name them.

use std::ffi::CStr;
use std::mem::MaybeUninit;

use crate::config::Environment;
use crate::store::{Actor, Door};

/// Whoever runs this process.
pub fn process_actor(environment: &Environment) -> Actor {
    Actor {
        user: Some(user_name(rustix::process::getuid().as_raw())),
        sudo_user: environment.var("SUDO_USER").map(str::to_owned),
        ..Actor::at(Door::Cli)
    }
}

/// The number itself, for a user who has no name.
pub fn user_name(uid: u32) -> String {
    look_up(uid).unwrap_or_else(|| uid.to_string())
}

/// Through the C library, which alone knows the users of a directory service.
#[allow(unsafe_code)]
fn look_up(uid: u32) -> Option<String> {
    let mut entry = MaybeUninit::<libc::passwd>::uninit();
    let mut strings = vec![0; 16 << 10];
    let mut found = std::ptr::null_mut();
    // SAFETY: the call gets the true length of `strings`. It sets `found` to null, or to `entry`
    // once it has filled that with pointers to C strings in `strings`, which outlives their use.
    unsafe {
        let (buffer, length) = (strings.as_mut_ptr(), strings.len());
        libc::getpwuid_r(uid, entry.as_mut_ptr(), buffer, length, &mut found);
        let name = CStr::from_ptr(found.as_ref()?.pw_name);
        Some(name.to_string_lossy().into_owned())
    }
}
