//! One fuzzer for all the parsers. `FUZZ_TARGET` chooses which, and `FUZZ_CORPUS` gets its seeds.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<String> = LazyLock::new(|| std::env::var("FUZZ_TARGET").unwrap());

libfuzzer_sys::fuzz_target!(
    init: {
        for folder in std::env::var("FUZZ_CORPUS").iter() {
            for (number, seed) in marola::fuzzing::seeds(&TARGET).iter().enumerate() {
                std::fs::write(format!("{folder}/seed-{number}"), seed).unwrap();
            }
        }
    },
    |data: &[u8]| {
        marola::fuzzing::run(&TARGET, data);
    }
);
