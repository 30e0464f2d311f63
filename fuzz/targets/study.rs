//! See [`betapoint_fuzz::study`].

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| betapoint_fuzz::study(data));
