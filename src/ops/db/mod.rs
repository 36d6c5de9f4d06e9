//! Upkeep of the store and the pool.
