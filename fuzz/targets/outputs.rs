//! See [`betapoint_fuzz::outputs`].

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| betapoint_fuzz::outputs(data));
