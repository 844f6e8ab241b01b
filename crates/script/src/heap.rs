//! One QuickJS runtime, and the budgets that every entry into it runs under.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rquickjs::context::intrinsic::{Date, Eval, Json, MapSet, RegExp, RegExpCompiler};
use rquickjs::{Coerced, Context, Ctx, Runtime};

/// Threads that run scripts have at least 2 MiB.
const STACK_BYTES: usize = 512 * 1024;

/// What the scripts of one call may use.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    pub heap_bytes: usize,
    /// Of one evaluation.
    pub cpu_time: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            heap_bytes: 16 << 20,
            cpu_time: Duration::from_millis(500),
        }
    }
}

/// A script threw, or ran past a budget.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    pub message: String,
    /// Within the script, from 1.
    pub line: Option<u32>,
    /// Whether it ran out of time or memory.
    pub is_over_budget: bool,
}

impl Error {
    fn over_budget(message: String) -> Self {
        Self {
            is_over_budget: true,
            ..Self::new(message)
        }
    }

    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            line: None,
            is_over_budget: false,
        }
    }
}

pub(crate) struct Heap {
    pub context: Context,
    limits: Limits,
    /// The thread's CPU time, in nanoseconds, at which this entry must end; 0 until the engine
    /// first asks.
    deadline: Arc<AtomicU64>,
}

impl Heap {
    pub fn new(limits: Limits) -> Result<Arc<Self>, Error> {
        let fault =
            |why: rquickjs::Error| Error::new(format!("the script engine cannot start: {why}"));
        let runtime = Runtime::new().map_err(fault)?;
        let context =
            Context::custom::<(Date, Eval, RegExpCompiler, RegExp, Json, MapSet)>(&runtime)
                .map_err(fault)?;
        let deadline = Arc::new(AtomicU64::new(0));
        let armed = deadline.clone();
        // The clock is a system call, so an evaluation that ends before the first poll never reads
        // it.
        runtime.set_interrupt_handler(Some(Box::new(move || {
            let now = cpu_time();
            let _ = armed.compare_exchange(
                0,
                now + limits.cpu_time.as_nanos() as u64,
                Relaxed,
                Relaxed,
            );
            now > armed.load(Relaxed)
        })));
        runtime.set_max_stack_size(STACK_BYTES);
        runtime.set_memory_limit(limits.heap_bytes);
        Ok(Arc::new(Self {
            context,
            limits,
            deadline,
        }))
    }

    /// No [`Object`](crate::Object) may be dropped inside `work`, as that takes the same lock.
    pub fn enter<T>(
        &self,
        work: impl for<'js> FnOnce(&Ctx<'js>) -> rquickjs::Result<T>,
    ) -> Result<T, Error> {
        self.deadline.store(0, Relaxed);
        self.context
            .with(|ctx| work(&ctx).map_err(|error| self.explain(&ctx, error)))
    }

    fn explain(&self, ctx: &Ctx<'_>, error: rquickjs::Error) -> Error {
        const LONGEST: usize = 500;
        let thrown = ctx.catch();
        let deadline = self.deadline.load(Relaxed);
        if deadline != 0 && cpu_time() > deadline {
            let most = self.limits.cpu_time.as_millis();
            return Error::over_budget(format!(
                "the script ran for more than {most} ms ([limits] script_milliseconds)"
            ));
        }
        let message = match error {
            rquickjs::Error::Exception => thrown
                .get::<Coerced<String>>()
                .map(|text| text.0)
                .unwrap_or_default(),
            other => other.to_string(),
        };
        let stack = thrown
            .as_object()
            .and_then(|thrown| thrown.get::<_, Option<String>>("stack").ok()?);
        ctx.catch();
        // With no memory left, the engine cannot even make the error that says so.
        if message.is_empty() || message == "null" || message.contains("out of memory") {
            ctx.run_gc();
            let most = self.limits.heap_bytes;
            return Error::over_budget(format!(
                "the call's scripts need more than {most} bytes ([limits] script_bytes)"
            ));
        }
        let line = stack.and_then(|stack| {
            stack
                .split("eval_script:")
                .nth(1)?
                .split([':', ')', '\n'])
                .next()?
                .parse()
                .ok()
        });
        Error {
            message: message.chars().take(LONGEST).collect(),
            line,
            is_over_budget: false,
        }
    }
}

fn cpu_time() -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the call writes to `time` alone, which lives through it.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
