//! `--driven`: another program, such as the Python package, stands between this one and the user.
//!
//! All that would go to standard error is then one line of JSON for each event. When standard input
//! closes, the other program has gone, and that counts as an interruption.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;

static IS_DRIVEN: AtomicBool = AtomicBool::new(false);

pub fn start() {
    IS_DRIVEN.store(true, Ordering::Relaxed);
}

pub fn is_driven() -> bool {
    IS_DRIVEN.load(Ordering::Relaxed)
}

pub fn tell(event: &Value) {
    // If nobody reads it, `abandonment` resolves.
    let _ = io::stderr().write_all(format!("{event}\n").as_bytes());
}

/// Resolves once the other program has gone; never, if there is none.
pub fn abandonment() -> io::Result<impl Future<Output = ()> + use<>> {
    let (gone, has_gone) = tokio::sync::oneshot::channel();
    if is_driven() {
        std::thread::Builder::new().name("driver".into()).spawn(move || {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            gone.send(())
        })?;
    }
    Ok(async {
        if has_gone.await.is_err() {
            std::future::pending().await
        }
    })
}
