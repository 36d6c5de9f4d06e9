//! What dpkg demands of a package before it installs it, on any machine. What depends on the
//! machine, such as unmet dependencies or the outcome of a script, is not judged.

mod control_file;
mod fields;
mod members;

pub(super) use control_file::parse_control;
pub(super) use fields::{RELATION_FIELDS, check_binary, check_source};
pub(super) use members::{ControlFiles, check_data_entry};

/// White space as C has it, which includes the vertical tab.
pub(super) fn is_space(byte: &u8) -> bool {
    byte.is_ascii_whitespace() || *byte == 0x0b
}

fn trim_end(text: &[u8]) -> &[u8] {
    &text[..text.len() - text.iter().rev().take_while(|byte| is_space(byte)).count()]
}

pub(super) fn trim_start(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| is_space(byte)).count()..]
}
