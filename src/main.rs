fn main() -> std::process::ExitCode {
    debshelf::cli::main()
}
