//! The config file and the defaults that depend on the program's name.
