//! How large input may be. Each limit is far above what real archives hold.

const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

/// A control file, a .dsc, a .changes, or one stanza of an index.
pub const CONTROL_BYTES: u64 = 4 * MIB;
/// Fields in one stanza.
pub const STANZA_FIELDS: usize = 1000;
/// A package's entry in an index. apt gives up on a whole index at one of just over 1 MiB.
pub const INDEX_ENTRY_BYTES: u64 = 1_000_000;
/// A section, or a name or version in a relation. apt aborts on a longer one.
pub const INDEX_WORD_BYTES: usize = 65_534;
/// A Release or InRelease file.
pub const RELEASE_BYTES: u64 = 32 * MIB;
/// A Packages, Sources or Translation index, decompressed.
pub const INDEX_BYTES: u64 = 4 * GIB;

/// The control member of a .deb, decompressed: scripts and md5sums included.
pub const CONTROL_ARCHIVE_BYTES: u64 = 128 * MIB;
/// The data member of a .deb, decompressed. It is streamed, never held.
pub const DATA_ARCHIVE_BYTES: u64 = 64 * GIB;
/// The headers of one tar entry, long names included.
pub const TAR_HEADER_BYTES: u64 = MIB;
/// The memory that the list of one package's paths may take.
pub const PATH_LIST_BYTES: u64 = 32 * MIB;
/// One path that a package installs. Linux allows 4,096 bytes, and dpkg needs eleven of them.
pub const INSTALLED_PATH_BYTES: u64 = 4085;
/// Conffiles that are marked `remove-on-upgrade`.
pub const CONFFILES_TO_REMOVE: usize = 10_000;
/// Members of a .deb before its data.
pub const AR_MEMBERS: usize = 64;
/// The window that a compressed stream may ask for. `xz -9` needs 65 MiB, `zstd -22` 128 MiB.
pub const DECODER_MEMORY_BYTES: u64 = 256 * MIB;

// With these three, a package key stays well under LMDB's 511 bytes.
pub const PACKAGE_NAME_BYTES: usize = 160;
pub const VERSION_BYTES: usize = 160;
pub const ARCHITECTURE_BYTES: usize = 32;

/// The pool puts 29 bytes before a name, and file systems allow 255.
pub const FILE_NAME_BYTES: usize = 226;
/// One part of a path in a published tree.
pub const PATH_SEGMENT_BYTES: usize = 255;
/// A component, a distribution or a prefix.
pub const ARCHIVE_NAME_BYTES: usize = 200;
/// A path within an archive.
pub const PATH_BYTES: usize = 1024;
