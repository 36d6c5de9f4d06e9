//! FTP in passive mode, over a control connection that stays logged in.

use std::io::{self, Read};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use suppaftp::types::FileType;
use suppaftp::{FtpError, FtpResult, FtpStream, Mode, Status};
use url::{Position, Url};

use super::Cause;
use super::address::credentials;
use super::transport::{Body, PIECE_SIZE, Reply, Request};

#[derive(Default)]
pub(super) struct Ftp {
    /// The account and server, and the connection to them.
    login: Option<(String, FtpStream)>,
}

impl Ftp {
    pub fn open(
        &mut self,
        url: &Url,
        request: Request,
        timeout: Option<Duration>,
    ) -> Result<Reply<'_>, Cause> {
        let failed = |error| cause(error, timeout);
        // As RFC 1738 has it, the path starts at the directory that the account logs in to.
        let path = percent_decode_str(url.path().trim_start_matches('/')).decode_utf8_lossy();
        if path.contains(char::is_control) {
            return Err(Cause::BadAddress("it holds a control character".into()));
        }
        let account = &url[..Position::BeforePath];
        let login = match self.login.take() {
            Some(login) if login.0 == account => login,
            _ => (account.to_owned(), log_in(url, timeout)?),
        };
        let (_, control) = self.login.insert(login);

        let mut reply = Reply::default();
        match request {
            Request::Length => {
                reply.length = Some(control.size(&path).map_err(failed)? as u64);
                return Ok(reply);
            }
            Request::From(offset) if offset > 0 => match control.resume_transfer(offset as usize) {
                Ok(()) => reply.start = offset,
                Err(FtpError::UnexpectedResponse(_)) => {}
                Err(error) => return Err(failed(error)),
            },
            Request::From(_) | Request::Fresh(_) => {}
        }
        reply.body = Some(Box::new(FtpBody {
            transfer: Some(control.retr_as_stream(&path).map_err(failed)?),
            finish: |transfer| transfer.finish(),
            buffer: vec![0; PIECE_SIZE],
            timeout,
        }));
        Ok(reply)
    }
}

fn log_in(url: &Url, timeout: Option<Duration>) -> Result<FtpStream, Cause> {
    let failed = |error| cause(error, timeout);
    let (user, password) =
        credentials(url).unwrap_or_else(|| ("anonymous".into(), "anonymous@".into()));
    if user.contains(char::is_control) || password.contains(char::is_control) {
        return Err(Cause::BadAddress("it holds a control character".into()));
    }
    let mut socket = Err(io::Error::other("the host has no address"));
    for address in url
        .socket_addrs(|| None)
        .map_err(|error| io_cause(error, timeout))?
    {
        socket = socket.or_else(|_| connect(address, timeout));
    }
    let socket = socket.map_err(|error| io_cause(error, timeout))?;
    let server = socket
        .peer_addr()
        .map_err(|error| io_cause(error, timeout))?;

    // Only the port of a passive reply is believed: its host may be private, or someone else's.
    let mut control = FtpStream::connect_with_stream(socket)
        .map_err(failed)?
        .passive_stream_builder(move |offered| {
            connect(SocketAddr::new(server.ip(), offered.port()), timeout)
                .map_err(FtpError::ConnectionError)
        });
    if server.is_ipv6() {
        control.set_mode(Mode::ExtendedPassive);
    }
    control.login(user, password).map_err(|error| match error {
        // The server's own words may repeat the user name.
        FtpError::UnexpectedResponse(response) if response.status.code() >= 500 => {
            Cause::Refused("the server refused the login".into())
        }
        other => failed(other),
    })?;
    control.transfer_type(FileType::Binary).map_err(failed)?;
    Ok(control)
}

fn connect(address: SocketAddr, timeout: Option<Duration>) -> io::Result<TcpStream> {
    let socket = match timeout {
        Some(timeout) => TcpStream::connect_timeout(&address, timeout)?,
        None => TcpStream::connect(address)?,
    };
    socket.set_read_timeout(timeout)?;
    socket.set_write_timeout(timeout)?;
    socket.set_nodelay(true)?;
    Ok(socket)
}

/// Generic because suppaftp does not export the type of a plain transfer's parameter.
struct FtpBody<T> {
    transfer: Option<T>,
    finish: fn(T) -> FtpResult<()>,
    buffer: Vec<u8>,
    timeout: Option<Duration>,
}

impl<T: Read> Body for FtpBody<T> {
    fn next_piece(&mut self) -> Result<&[u8], Cause> {
        let Some(transfer) = &mut self.transfer else {
            return Ok(&[]);
        };
        let count = transfer
            .read(&mut self.buffer)
            .map_err(|error| io_cause(error, self.timeout))?;
        // Only the control connection tells the end of a file from a broken transfer.
        if let Some(transfer) = self.transfer.take_if(|_| count == 0) {
            (self.finish)(transfer).map_err(|error| cause(error, self.timeout))?;
        }
        Ok(&self.buffer[..count])
    }
}

fn cause(error: FtpError, timeout: Option<Duration>) -> Cause {
    match error {
        FtpError::ConnectionError(error) => io_cause(error, timeout),
        FtpError::UnexpectedResponse(response) => {
            let answer = format!("the server answered {}", response.status.code());
            match response.status {
                Status::FileUnavailable => Cause::Missing,
                status if status.code() >= 500 => Cause::Refused(answer),
                _ => Cause::Connection(answer),
            }
        }
        other => Cause::Connection(other.to_string()),
    }
}

fn io_cause(error: io::Error, timeout: Option<Duration>) -> Cause {
    match (error.kind(), timeout) {
        (io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock, Some(timeout)) => {
            Cause::Stalled(timeout)
        }
        _ => Cause::Connection(error.to_string()),
    }
}
