//! Gives each program its memory map.

fn main() {
    let folder = env!("CARGO_MANIFEST_DIR");
    for program in ["boot", "app"] {
        println!("cargo::rustc-link-arg-bin=reference-{program}=-L{folder}/memory/{program}");
    }
    println!("cargo::rustc-link-arg-bins=-L{folder}/memory");
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    println!("cargo::rerun-if-changed=memory");
}
