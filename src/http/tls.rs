//! The certificate that listeners present, read from its files at each start and reload.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;
use zeroize::Zeroizing;

use super::Address;
use crate::config::DaemonConfig;
use crate::error::{ErrorKind, Failure, Result, ResultExt};
use crate::text;

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("daemon.{given} is set, but daemon.{missing} is not")]
    HalfSet {
        given: &'static str,
        missing: &'static str,
    },
    #[error("{0} needs a certificate")]
    NoCertificate(Address),
    #[error("{} holds no {wanted} in PEM", file.display())]
    NotInFile { file: PathBuf, wanted: &'static str },
    #[error("{} is not sound PEM: {cause}", file.display())]
    BadPem { file: PathBuf, cause: &'static str },
    #[error("the key in {} is encrypted", .0.display())]
    Encrypted(PathBuf),
    #[error("the key in {} is not that of the first certificate in {}", .0.key.display(), .0.certificate.display())]
    Mismatch(TlsFiles),
    #[error("cannot serve TLS with {} and {}: {cause}", files.certificate.display(), files.key.display())]
    Unusable {
        files: TlsFiles,
        cause: rustls::Error,
    },
}

impl Failure for TlsError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoCertificate(_) => "set daemon.tls_cert and daemon.tls_key in the config",
            Self::Encrypted(_) => "write it without a passphrase: openssl pkey -in KEY -out PLAIN",
            Self::Mismatch(_) => "the server's own certificate goes before those of its issuers",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

/// They may be one file.
#[derive(Debug, Clone)]
pub struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl TlsFiles {
    pub fn named_in(config: &DaemonConfig) -> Result<Option<Self>> {
        let set = |path: &Option<PathBuf>| path.clone().filter(|it| !it.as_os_str().is_empty());
        let (given, missing) = match (set(&config.tls_cert), set(&config.tls_key)) {
            (Some(certificate), Some(key)) => return Ok(Some(Self { certificate, key })),
            (None, None) => return Ok(None),
            (Some(_), None) => ("tls_cert", "tls_key"),
            (None, Some(_)) => ("tls_key", "tls_cert"),
        };
        Err(TlsError::HalfSet { given, missing }.into())
    }

    pub fn load(&self) -> Result<Tls> {
        let chain = read_chain(&self.certificate).context("the TLS certificate")?;
        let key = read_key(&self.key).context("the TLS key")?;
        #[expect(deprecated, reason = "as for downloads: see `install_tls_provider`")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let built = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let mut config = built.map_err(|cause| match (cause, self.clone()) {
            (rustls::Error::InconsistentKeys(_), files) => TlsError::Mismatch(files),
            (cause, files) => TlsError::Unusable { files, cause },
        })?;
        config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
        Ok(Tls(Arc::new(config).into()))
    }
}

/// A certificate with its key, ready for handshakes.
#[derive(Clone)]
pub struct Tls(pub(super) TlsAcceptor);

fn read_chain(file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let pem = text::read(file)?;
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
    let chain = chain.and_then(|chain| match chain.is_empty() {
        true => Err(pem::Error::NoItemsFound),
        false => Ok(chain),
    });
    Ok(chain.map_err(|error| unreadable(file, "certificate", &error))?)
}

fn read_key(file: &Path) -> Result<PrivateKeyDer<'static>> {
    let pem = Zeroizing::new(text::read(file)?);
    if pem.contains("BEGIN ENCRYPTED") || pem.contains("Proc-Type: 4,ENCRYPTED") {
        return Err(TlsError::Encrypted(file.to_owned()).into());
    }
    let key = PrivateKeyDer::from_pem_slice(pem.as_bytes());
    Ok(key.map_err(|error| unreadable(file, "private key", &error))?)
}

/// The parser's own words can quote a line of the file, which may be a key's.
fn unreadable(file: &Path, wanted: &'static str, error: &pem::Error) -> TlsError {
    let file = file.to_owned();
    let cause = match error {
        pem::Error::NoItemsFound => return TlsError::NotInFile { file, wanted },
        pem::Error::MissingSectionEnd { .. } => "it is cut short",
        _ => "a line of it is garbled",
    };
    TlsError::BadPem { file, cause }
}
