//! Randomness that a failing test can repeat.

use rand::SeedableRng;
use rand::rngs::StdRng;

/// `DEBSHELF_TEST_SEED` is added to every seed, to explore other cases.
pub fn seeded_rng(seed: u64) -> StdRng {
    let offset = std::env::var("DEBSHELF_TEST_SEED").map_or(0, |text| {
        text.parse().expect("DEBSHELF_TEST_SEED is a number")
    });
    println!("seed {seed}, DEBSHELF_TEST_SEED={offset}");
    StdRng::seed_from_u64(seed.wrapping_add(offset))
}
