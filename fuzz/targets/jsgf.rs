#![no_main]
libfuzzer_sys::fuzz_target!(|data: &[u8]| dialtree_fuzz::grammar(
    "application/x-jsgf",
    b"#JSGF V1.0;\n",
    data
));
