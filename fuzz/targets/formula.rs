//! See [`betapoint_fuzz::formula`].

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| betapoint_fuzz::formula(data));
