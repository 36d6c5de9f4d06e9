//! The task queue. A task waits for every earlier one that shares a resource with it.
//!
//! That gives clients an order. Safety, against other processes too, is the operations' own.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, SetOnce};

use super::dispatch::blocking;
use super::job::{Job, Resource};
use super::reply::{Answer, ApiError};
use crate::ops::Shelf;
use crate::report::{Progress, Reporter, Unit};

const MAX_RUNNING: usize = 32;
const MAX_UNFINISHED: usize = 1000;
/// Beyond this many, the oldest finished task is forgotten.
const MAX_KEPT: usize = 10_000;
const MAX_OUTPUT: usize = 1 << 20;

pub struct Tasks {
    list: Mutex<List>,
    workers: Semaphore,
}

#[derive(Default)]
struct List {
    last_id: u64,
    tasks: BTreeMap<u64, Arc<Task>>,
}

pub struct Task {
    id: u64,
    name: String,
    /// The name of the token that asked for it.
    pub owner: Option<String>,
    resources: Vec<Resource>,
    started: AtomicBool,
    output: Mutex<String>,
    /// The latest stretch of work in items, and the latest in bytes.
    meters: Mutex<[Option<Arc<Meter>>; 2]>,
    outcome: SetOnce<Answer>,
}

#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = Task)]
#[serde(rename_all = "PascalCase")]
pub struct Summary {
    name: String,
    #[serde(rename = "ID")]
    id: u64,
    /// 0 queued, 1 running, 2 succeeded, 3 failed.
    state: u8,
}

impl Default for Tasks {
    fn default() -> Self {
        Self {
            list: Mutex::default(),
            workers: Semaphore::new(MAX_RUNNING),
        }
    }
}

impl Tasks {
    /// Queues a job. Unless it is to be kept, its task leaves the list when it ends.
    pub fn submit(
        self: &Arc<Self>,
        shelf: &Shelf,
        job: Job,
        owner: Option<String>,
        keep: bool,
    ) -> Answer<Arc<Task>> {
        let (task, earlier) = self.list.lock().enter(job.name, job.resources, owner)?;
        let (tasks, running, shelf) = (
            self.clone(),
            task.clone(),
            shelf.with_reporter(task.clone()),
        );
        // Spawned, so that it finishes even if its client hangs up.
        tokio::spawn(async move {
            for other in earlier {
                other.wait().await;
            }
            let _worker = tasks.workers.acquire().await;
            running.started.store(true, Relaxed);
            let outcome = blocking(move || (job.work)(&shelf)).await;
            if let (true, Err(error)) = (keep, &outcome) {
                tracing::warn!(
                    task = running.id,
                    name = running.name,
                    error = error.message,
                    "task failed"
                );
            }
            if !keep {
                tasks.forget(&running);
            }
            running.finish(outcome);
        });
        Ok(task)
    }

    pub async fn run(self: &Arc<Self>, shelf: &Shelf, job: Job, owner: Option<String>) -> Answer {
        let task = self.submit(shelf, job, owner, false)?;
        task.outcome.wait().await.clone()
    }

    pub fn all(&self) -> Vec<Arc<Task>> {
        self.list.lock().tasks.values().cloned().collect()
    }

    pub fn get(&self, id: u64) -> Option<Arc<Task>> {
        self.list.lock().tasks.get(&id).cloned()
    }

    pub fn forget(&self, task: &Task) {
        self.list.lock().tasks.remove(&task.id);
    }

    /// Waits for the tasks that there are now.
    pub async fn wait_for_all(&self) {
        for task in self.all() {
            task.wait().await;
        }
    }
}

impl List {
    /// The new task, and those that it must wait for.
    fn enter(
        &mut self,
        name: String,
        resources: Vec<Resource>,
        owner: Option<String>,
    ) -> Answer<(Arc<Task>, Vec<Arc<Task>>)> {
        let mut earlier: Vec<_> = self
            .tasks
            .values()
            .filter(|task| !task.is_finished())
            .cloned()
            .collect();
        if earlier.len() >= MAX_UNFINISHED {
            return Err(ApiError::new(
                503,
                format_args!("{MAX_UNFINISHED} tasks are waiting: try again later"),
            ));
        }
        earlier.retain(|task| {
            task.resources
                .iter()
                .any(|held| resources.iter().any(|wanted| held.overlaps(wanted)))
        });
        if self.tasks.len() >= MAX_KEPT
            && let Some(oldest) = self
                .tasks
                .values()
                .find(|task| task.is_finished())
                .map(|task| task.id)
        {
            self.tasks.remove(&oldest);
        }
        self.last_id += 1;
        let task = Arc::new(Task {
            id: self.last_id,
            name,
            owner,
            resources,
            started: AtomicBool::new(false),
            output: Mutex::default(),
            meters: Mutex::default(),
            outcome: SetOnce::new(),
        });
        self.tasks.insert(task.id, task.clone());
        Ok((task, earlier))
    }
}

impl Task {
    pub fn summary(&self) -> Summary {
        let state = match self.outcome() {
            None => u8::from(self.started.load(Relaxed)),
            Some(Ok(_)) => 2,
            Some(Err(_)) => 3,
        };
        Summary {
            name: self.name.clone(),
            id: self.id,
            state,
        }
    }

    pub fn outcome(&self) -> Option<&Answer> {
        self.outcome.get()
    }

    pub fn is_finished(&self) -> bool {
        self.outcome.initialized()
    }

    pub async fn wait(&self) {
        self.outcome.wait().await;
    }

    pub fn output(&self) -> String {
        self.output.lock().clone()
    }

    /// Progress, under aptly's names.
    pub fn detail(&self) -> Value {
        let mut detail = json!({});
        for (meter, name) in self
            .meters
            .lock()
            .iter()
            .zip(["NumberOfPackages", "DownloadSize"])
        {
            if let Some(meter) = meter {
                detail[format!("Total{name}")] = meter.total.into();
                detail[format!("Remaining{name}")] =
                    meter.total.saturating_sub(meter.done.load(Relaxed)).into();
            }
        }
        detail
    }

    fn finish(&self, outcome: Answer) {
        // Scripts look for aptly's last line.
        self.output.lock().push_str(&match &outcome {
            Ok(_) => "Task succeeded".to_owned(),
            Err(error) => format!("Task failed with error: {}", error.message),
        });
        // Only the task's one runner gets here.
        let _ = self.outcome.set(outcome);
    }
}

impl Reporter for Task {
    fn notice(&self, message: &str) {
        let mut output = self.output.lock();
        if output.len() < MAX_OUTPUT {
            output.extend([message, "\n"]);
        }
    }

    fn warning(&self, message: &str) {
        tracing::warn!(task = self.id, warning = message);
        self.notice(&format!("Warning: {message}"));
    }

    fn progress(&self, _label: &str, total: u64, unit: Unit) -> Box<dyn Progress> {
        let meter = Arc::new(Meter {
            total,
            done: AtomicU64::new(0),
        });
        self.meters.lock()[usize::from(unit == Unit::Bytes)] = Some(meter.clone());
        Box::new(meter)
    }
}

struct Meter {
    total: u64,
    done: AtomicU64,
}

impl Progress for Arc<Meter> {
    fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }
}
