#![no_main]
libfuzzer_sys::fuzz_target!(|data: &[u8]| dialtree_fuzz::grammar(
    "application/srgs",
    b"#ABNF 1.0;\n",
    data
));
