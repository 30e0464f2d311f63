//! The examples, which are built into the binary.

/// Example, file name and content, in order.
pub const FILES: &[(&str, &str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

pub fn names() -> Vec<&'static str> {
    let mut names: Vec<&str> = FILES.iter().map(|(example, ..)| *example).collect();
    names.dedup();
    names
}
