//! Lists the examples' files, so that the binary holds them. `bundled` links to `../examples`.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=bundled");
    let mut list = String::from("&[\n");
    for folder in entries(&Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("bundled"))? {
        // An example is flat; a folder in it is what a run has left.
        for file in entries(&folder).unwrap_or_default().iter().filter(|file| file.is_file()) {
            let [example, name] = [&folder, file].map(|path| path.file_name().unwrap_or_default());
            writeln!(list, "({example:?}, {name:?}, include_bytes!({file:?})),")?;
        }
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("examples.rs"), list + "]")?)
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths =
        folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
