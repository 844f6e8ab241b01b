#![no_main]
libfuzzer_sys::fuzz_target!(|data: &[u8]| dialtree_fuzz::grammar(
    "application/srgs+xml",
    b"<grammar root='r'>",
    data
));
