//! Randomness that a failing test can repeat.

use proptest::test_runner::{Config, RngSeed};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// `DEBSHELF_TEST_SEED` is added to every seed, to explore other cases.
pub fn seeded_rng(seed: u64) -> StdRng {
    let offset = std::env::var("DEBSHELF_TEST_SEED").map_or(0, |text| {
        text.parse().expect("DEBSHELF_TEST_SEED is a number")
    });
    println!("seed {seed}, DEBSHELF_TEST_SEED={offset}");
    StdRng::seed_from_u64(seed.wrapping_add(offset))
}

/// The same cases on every run. `PROPTEST_CASES` asks for more, `DEBSHELF_TEST_SEED` for others.
pub fn seeded_cases() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(seeded_rng(3).r#gen()),
        failure_persistence: None,
        ..Config::default()
    }
}
