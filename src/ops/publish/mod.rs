//! Publications and their generations.
