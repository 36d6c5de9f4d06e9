//! Records and reflists in LMDB.
