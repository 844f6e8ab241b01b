//! Small helpers for futures.

use tokio::task::JoinError;

use super::clock;

/// Runs work that blocks, away from the threads that serve calls. In virtual time it runs here, and
/// takes no time.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    if clock::is_virtual() {
        return work();
    }

    let task = tokio::task::spawn_blocking(|| {
        super::memory::give_back();
        work()
    });

    match task.await.map_err(JoinError::try_into_panic) {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// Awaits a future if there is one, and else never ends.
pub(crate) async fn or_never<T>(future: Option<impl Future<Output = T>>) -> T {
    match future {
        Some(future) => future.await,
        None => std::future::pending().await,
    }
}
