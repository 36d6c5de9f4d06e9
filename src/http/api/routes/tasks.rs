//! Watching and forgetting tasks.

use std::sync::Arc;

use axum::body::Body;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::value::RawValue;

use super::*;
use crate::http::api::tasks::{Summary, Task};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /api/tasks", Read, Direct(list), "List tasks").returns(list_of::<Summary>),
        Route::new(
            "POST /api/tasks-clear",
            Read,
            Direct(clear),
            "Forget the caller's finished tasks",
        ),
        Route::new(
            "GET /api/tasks-wait",
            Read,
            Async(wait_for_all),
            "Wait for all tasks",
        ),
        Route::new("GET /api/tasks/{id}", ReadTask, Direct(show), "Show a task")
            .returns(one::<Summary>),
        Route::new(
            "DELETE /api/tasks/{id}",
            ReadTask,
            Direct(delete),
            "Forget a finished task of the caller's",
        )
        .errors(&[(404, 400)]),
        Route::new(
            "GET /api/tasks/{id}/wait",
            ReadTask,
            Async(wait),
            "Wait for a task",
        )
        .returns(one::<Summary>),
        Route::new(
            "GET /api/tasks/{id}/output",
            ReadTask,
            Direct(output),
            "Show a task's messages",
        ),
        Route::new(
            "GET /api/tasks/{id}/detail",
            ReadTask,
            Direct(detail),
            "Show a task's progress",
        ),
        Route::new(
            "GET /api/tasks/{id}/return_value",
            ReadTask,
            Direct(return_value),
            "Show a task's status code and answer",
        ),
    ]
}

fn task(call: &Call) -> Answer<Arc<Task>> {
    let id = call.parameter("id");
    let number: i64 = id
        .parse()
        .map_err(|_| ApiError::bad_request(format_args!("{id:?} is not the number of a task")))?;
    let task = number.try_into().ok().and_then(|id| call.api.tasks.get(id));
    task.ok_or_else(|| ApiError::not_found(format_args!("Could not find task with id {id}")))
}

fn may_forget(call: &Call, task: &Task) -> bool {
    call.caller.is_admin() || task.owner == call.caller.token_name
}

fn list(call: &Call) -> Answer {
    Reply::json(
        &call
            .api
            .tasks
            .all()
            .iter()
            .map(|task| task.summary())
            .collect::<Vec<_>>(),
    )
}

fn clear(call: &Call) -> Answer {
    for task in call.api.tasks.all() {
        if task.is_finished() && may_forget(call, &task) {
            call.api.tasks.forget(&task);
        }
    }
    Reply::empty()
}

fn wait_for_all<'a>(call: &'a Call, _: &'a mut Body) -> BoxFuture<'a, Answer> {
    call.api
        .tasks
        .wait_for_all()
        .map(|()| Reply::empty())
        .boxed()
}

fn show(call: &Call) -> Answer {
    Reply::json(&task(call)?.summary())
}

fn delete(call: &Call) -> Answer {
    let task = task(call)?;
    if !may_forget(call, &task) {
        return Err(ApiError::forbidden("the task is another token's"));
    }
    if !task.is_finished() {
        return Err(ApiError::bad_request("the task has not finished"));
    }
    call.api.tasks.forget(&task);
    Reply::json(&task.summary())
}

fn wait<'a>(call: &'a Call, _: &'a mut Body) -> BoxFuture<'a, Answer> {
    async move {
        let task = task(call).map_err(|error| error.with_status(400))?;
        task.wait().await;
        Reply::json(&task.summary())
    }
    .boxed()
}

fn output(call: &Call) -> Answer {
    Reply::json(&task(call)?.output())
}

fn detail(call: &Call) -> Answer {
    Reply::json(&task(call)?.detail())
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct ReturnValue<'a> {
    code: Option<u16>,
    value: Option<&'a RawValue>,
}

fn return_value(call: &Call) -> Answer {
    Reply::json(&task(call)?.outcome().map(|outcome| {
        match outcome {
            Ok(reply) => ReturnValue {
                code: reply.status,
                value: reply
                    .body()
                    .and_then(|json| serde_json::from_slice(json).ok()),
            },
            Err(error) => ReturnValue {
                code: Some(error.status),
                value: None,
            },
        }
    }))
}
