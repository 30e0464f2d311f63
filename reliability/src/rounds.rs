//! Runs joined branches of an analysis in lockstep.
//!
//! A round ends when every branch is waiting for runs. So the order in which branches resume,
//! and with it every result, is the same however the runs are scheduled.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

/// The barrier that the branches of one analysis wait at.
#[derive(Debug, Default)]
pub struct Rounds {
    finished: Cell<u64>,
    waiting: RefCell<Vec<Waker>>,
}

impl Rounds {
    /// The number of rounds that have ended.
    pub fn finished(&self) -> u64 {
        self.finished.get()
    }

    /// Waits for the end of the current round.
    pub async fn wait(&self) {
        let current = self.finished();
        poll_fn(|context| {
            if self.finished() > current {
                return Poll::Ready(());
            }
            self.waiting.borrow_mut().push(context.waker().clone());
            Poll::Pending
        })
        .await;
    }

    /// Runs `analysis` on this thread, and calls `run_round` whenever all of it is waiting.
    /// An error from there ends the analysis where it stands.
    pub fn drive<T, E>(
        &self,
        analysis: impl Future<Output = T>,
        mut run_round: impl FnMut() -> Result<(), E>,
    ) -> Result<T, E> {
        let woken = Arc::new(Woken::default());
        let waker = Waker::from(woken.clone());
        let mut analysis = pin!(analysis);
        loop {
            woken.0.store(false, Ordering::Relaxed);
            if let Poll::Ready(result) = analysis.as_mut().poll(&mut Context::from_waker(&waker)) {
                return Ok(result);
            }
            if !woken.0.load(Ordering::Relaxed) {
                run_round()?;
                self.finished.set(self.finished() + 1);
                self.waiting.take().into_iter().for_each(Waker::wake);
            }
        }
    }
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}
