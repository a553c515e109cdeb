//! Links `sbr` for a fixed address. A run starts it hundreds of times, and each position-independent
//! copy would first rewrite 200 KiB of its pointers, which takes time and cannot be shared.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("TARGET").is_ok_and(|target| target.ends_with("-linux-gnu")) {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
