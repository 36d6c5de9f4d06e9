/// A publish or a mirror update makes millions of small allocations on several threads, on which
/// glibc's allocator spends a tenth of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    debshelf::main()
}
