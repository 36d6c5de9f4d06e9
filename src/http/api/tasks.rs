//! The task queue. A task waits for every earlier one that shares a resource with it.
//!
//! That gives clients an order. Safety, against other processes too, is the operations' own.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use serde::Serialize;
use serde_json::Value;
use tokio::sync::{Semaphore, SetOnce};

use super::detail::Detail;
use super::dispatch::blocking;
use super::job::Job;
use super::reply::{Answer, ApiError};
use super::resource::Claim;
use crate::ops::Shelf;
use crate::report::{Progress, Reporter, Tally, Unit};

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
    /// Of the tasks whose work is not done.
    claims: BTreeMap<u64, Arc<Claim>>,
}

pub struct Task {
    id: u64,
    name: String,
    /// The name of the token that asked for it.
    pub owner: Option<String>,
    resource_keys: Vec<String>,
    started: AtomicBool,
    output: Mutex<String>,
    detail: Detail,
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
    /// What it reads or changes.
    resources: Vec<String>,
}

/// Who gets a task's outcome.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Audience {
    /// The request itself, so the task leaves the list when it ends.
    Waiting,
    /// Later requests for the task.
    Polling,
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
    /// Queues a job whose task stays in the list until it is cleared.
    pub fn submit(
        self: &Arc<Self>,
        shelf: &Shelf,
        job: Job,
        owner: Option<String>,
    ) -> Answer<Arc<Task>> {
        self.start(shelf, job, owner, Audience::Polling)
    }

    /// Queues a job, and waits for its outcome.
    pub async fn run(self: &Arc<Self>, shelf: &Shelf, job: Job, owner: Option<String>) -> Answer {
        let task = self.start(shelf, job, owner, Audience::Waiting)?;
        task.outcome.wait().await.clone()
    }

    fn start(
        self: &Arc<Self>,
        shelf: &Shelf,
        job: Job,
        owner: Option<String>,
        audience: Audience,
    ) -> Answer<Arc<Task>> {
        let keys = job.claim.keys(shelf);
        let (task, earlier) = self.list.lock().enter(job.name, job.claim, keys, owner)?;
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
            if let (Audience::Polling, Err(error)) = (audience, &outcome) {
                tracing::warn!(
                    task = running.id,
                    name = running.name,
                    error = error.message,
                    "task failed"
                );
            }
            tasks.list.lock().claims.remove(&running.id);
            if audience == Audience::Waiting {
                tasks.forget(&running);
            }
            running.finish(outcome);
        });
        Ok(task)
    }

    /// What the unfinished tasks hold, oldest first.
    pub fn claims(&self) -> Vec<Arc<Claim>> {
        self.list.lock().claims.values().cloned().collect()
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
        claim: Claim,
        resource_keys: Vec<String>,
        owner: Option<String>,
    ) -> Answer<(Arc<Task>, Vec<Arc<Task>>)> {
        if self.claims.len() >= MAX_UNFINISHED {
            return Err(ApiError::new(
                503,
                format_args!("{MAX_UNFINISHED} tasks are waiting: try again later"),
            ));
        }
        let in_the_way = self.claims.iter().filter(|(_, held)| held.overlaps(&claim));
        let earlier = in_the_way
            .filter_map(|(id, _)| self.tasks.get(id).cloned())
            .collect();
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
            resource_keys,
            started: AtomicBool::new(false),
            output: Mutex::default(),
            detail: Detail::default(),
            outcome: SetOnce::new(),
        });
        self.tasks.insert(task.id, task.clone());
        self.claims.insert(task.id, Arc::new(claim));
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
            resources: self.resource_keys.clone(),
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

    pub fn detail(&self) -> Value {
        self.detail.to_json()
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
        self.detail.progress(unit, total)
    }

    fn tally(&self, what: Tally, total: u64) -> Box<dyn Progress> {
        self.detail.tally(what, total)
    }
}
