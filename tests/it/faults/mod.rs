//! Kills, damage and crowds.
