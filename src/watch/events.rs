//! What the kernel's events tell of who is writing a file.

use std::collections::HashMap;
use std::ffi::OsString;

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{Event, EventKind};

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Writer {
    /// It was opened and written to, and has not been closed since.
    Open,
    Closed,
    /// It changed while nobody was seen to have it open. Setting the time of modification alone
    /// does that, and no close follows. So does a writer that opened it out of sight.
    Unseen,
    /// It was there first, events were lost, or the file system sends none.
    #[default]
    Unknown,
}

#[derive(Debug, Default, Clone, Copy)]
struct Access {
    writer: Writer,
    /// Readers too: the event for opening does not tell them from writers.
    open_count: u32,
}

#[derive(Default)]
pub(super) struct Events {
    files: HashMap<OsString, Access>,
    /// What was known of the file that is being renamed, by the rename's cookie.
    renaming: Option<(Option<usize>, Access)>,
    /// Whether anything but reading has happened since this was last reset.
    pub is_news: bool,
}

impl Events {
    pub fn writer(&self, name: &OsString) -> Writer {
        self.files.get(name).copied().unwrap_or_default().writer
    }

    pub fn note(&mut self, event: notify::Result<Event>) {
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            self.is_news = true;
            // The close of any file may be among the lost events.
            return self.files.clear();
        };
        let Some(name) = event.paths.first().and_then(|path| path.file_name()) else {
            return;
        };
        self.is_news |= !matches!(
            event.kind,
            EventKind::Access(AccessKind::Open(_) | AccessKind::Close(AccessMode::Read))
        );
        let before = self.files.remove(name);
        let after = match event.kind {
            EventKind::Create(_) | EventKind::Remove(_) => return,
            EventKind::Modify(ModifyKind::Name(RenameMode::From)) => {
                self.renaming = before.map(|access| (event.tracker(), access));
                return;
            }
            EventKind::Modify(ModifyKind::Name(RenameMode::To)) => match self.renaming.take() {
                Some((cookie, access)) if cookie == event.tracker() => access,
                _ => Access::CLOSED,
            },
            kind => before.unwrap_or_default().after(kind),
        };
        if after.writer != Writer::Unknown || after.open_count > 0 {
            self.files.insert(name.to_owned(), after);
        }
    }
}

impl Access {
    const CLOSED: Self = Self {
        writer: Writer::Closed,
        open_count: 0,
    };

    fn after(mut self, kind: EventKind) -> Self {
        match kind {
            EventKind::Access(AccessKind::Close(AccessMode::Write)) => return Self::CLOSED,
            EventKind::Access(AccessKind::Open(_)) => self.open_count += 1,
            EventKind::Access(AccessKind::Close(_)) => {
                self.open_count = self.open_count.saturating_sub(1);
            }
            EventKind::Modify(ModifyKind::Data(_)) => self.writer = Writer::Open,
            _ => {}
        }
        if self.writer == Writer::Open && self.open_count == 0 {
            self.writer = Writer::Unseen;
        }
        self
    }
}
