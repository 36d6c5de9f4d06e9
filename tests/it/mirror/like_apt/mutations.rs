//! What can be odd or wrong about an upstream. None says what should come of it: apt does.

use std::io::Write;

use regex::Regex;

use super::upstream::Upstream;
use crate::mirror::archive::ForeignArchive;
use crate::mirror::server::Fault;
use crate::support::*;

pub type Mutation = (&'static str, fn(&mut Upstream));

fn replace(text: &str, pattern: &str, with: &str) -> String {
    let pattern = Regex::new(&format!("(?m){pattern}")).unwrap();
    pattern.replace_all(text, with).into_owned()
}

/// A mutation that replaces a pattern in the text of Release or of Packages.
macro_rules! edit {
    ($name:literal, $step:ident, $pattern:literal => $with:literal) => {
        ($name, |it| {
            it.$step.push(|text| replace(text, $pattern, $with))
        })
    };
}

fn verified(upstream: &mut Upstream) -> &mut Upstream {
    upstream.is_verified = true;
    upstream
}

/// Gives the archive of an upstream that is not flat.
fn in_dists(upstream: &mut Upstream) -> &mut ForeignArchive {
    upstream.is_flat = false;
    &mut upstream.archive
}

fn by_hash(upstream: &mut Upstream, fault: Fault) {
    upstream.archive.set("Acquire-By-Hash", "yes");
    upstream.server.misbehave("by-hash", fault);
}

fn both_releases(upstream: &mut Upstream, fault: Fault) {
    upstream.release_files = vec!["InRelease", "Release", "Release.gpg"];
    upstream.server.misbehave("InRelease", fault);
}

fn add_for_all(archive: &mut ForeignArchive, _index: &str) {
    archive.add_to(
        "main/binary-all/Packages",
        &Deb::new("doc", "1").arch("all"),
    );
}

/// Makes the gzipped form the only one served.
fn gzipped(upstream: &mut Upstream, edit: fn(&mut Tree, &str)) {
    (upstream.packing, upstream.serves_plain) = (Packing::Gzip, false);
    upstream.on_files.push(edit);
}

fn set_gzip(files: &mut Tree, index: &str, pack: fn(&[u8]) -> Vec<u8>) {
    if let Some(packed) = files.get(index).map(|text| pack(text)) {
        files.insert(format!("{index}.gz"), packed);
    }
}

#[rustfmt::skip]
pub const RELEASE: &[Mutation] = &[
    edit!("a repeated field", on_release, "^Origin:" => "Origin: First\nOrigin:"),
    edit!("a repeated list", on_release, "^MD5Sum:" => "SHA256:\n 00 1 other\nMD5Sum:"),
    edit!("a bare word", on_release, "^Origin:" => "word\nOrigin:"),
    edit!("a comment", on_release, "^Origin:" => "# made by hand\nOrigin:"),
    edit!("itself, with two sizes", on_release, "^MD5Sum:\n((?s).*)^SHA256:\n" =>
        "MD5Sum:\n 00000000000000000000000000000000 10 Release\n${1}SHA256:\n \
         0000000000000000000000000000000000000000000000000000000000000000 20 Release\n"),
    edit!("another file with a bad sum", on_release, "^SHA256:\n" => "SHA256:\n xyz 1 other\n"),
    edit!("CRLF", on_release, "\n" => "\r\n"),
    edit!("a name in lower case", on_release, "^SHA256:" => "sha256:"),
    edit!("a blank first line", on_release, r"\A" => "\n"),
    edit!("a second paragraph", on_release, r"\z" => "\nArchitectures: arm64\n"),
    edit!("no last newline", on_release, r"\n\z" => ""),
    edit!("wide columns", on_release, r"^ (\w+) (\d+) " => " $1 \t   $2  "),
    edit!("no Date", on_release, "^Date:.*\n" => ""),
    edit!("an unreadable Date", on_release, "^Date:.*" => "Date: yesterday"),
    edit!("a Date to come", on_release, "^Date:.*" => "Date: Thu, 01 Jan 2099 00:00:00 UTC"),
    edit!("the same, as asctime", on_release, "^Date:.*" => "Date: Thu Jan  1 00:00:00 2099"),
    edit!("no Suite", on_release, "^Suite:.*\n" => ""),
    edit!("no Architectures", on_release, "^Architectures:.*\n" => ""),
    edit!("no Components", on_release, "^Components:.*\n" => ""),
    edit!("wrong SHA-256 sums", on_release, r"^ \w{8}(\w{56}) " => " 00000000$1 "),
    edit!("wrong MD5 sums", on_release, r"^ \w{8}(\w{24}) " => " 00000000$1 "),
    edit!("short SHA-256 sums", on_release, r"^ \w{8}(\w{56}) " => " $1 "),
    edit!("wrong sizes", on_release, r"^ (\w+) (\d+) " => " $1 1$2 "),
    edit!("a wrong sum for the text", on_release, r"^ \w{8}(\w{56} \d+ \S*Packages)$" => " 00000000$1"),
    edit!("a web page", on_release, r"\A(?s).*" => "<html>Welcome</html>\n"),
    ("still valid", |it| it.archive.set("Valid-Until", "Thu, 01 Jan 2099 00:00:00 UTC")),
    ("expired", |it| verified(it).archive.set("Valid-Until", "Fri, 02 Jan 2026 00:00:00 UTC")),
    ("an unreadable Valid-Until", |it| verified(it).archive.set("Valid-Until", "soon")),
    ("only MD5", |it| it.archive.release_sums = vec!["MD5Sum"]),
    ("only SHA-1, signed", |it| verified(it).archive.release_sums = vec!["SHA1"]),
    ("only SHA-512", |it| it.archive.release_sums = vec!["SHA512"]),
    ("no lists", |it| it.archive.release_sums.clear()),
    ("no signature", |it| it.release_files = vec!["Release"]),
];

#[rustfmt::skip]
pub const ENTRIES: &[Mutation] = &[
    edit!("CRLF", on_index, "\n" => "\r\n"),
    edit!("no last newline", on_index, r"\n+\z" => ""),
    edit!("more blank lines", on_index, "\n\n" => "\n\n\n\n"),
    edit!("names in lower case", on_index, "^Filename:" => "filename:"),
    edit!("a repeated field", on_index, "^Section:" => "Section: first\nSection:"),
    edit!("every entry twice", on_index, r"\A(?s).+" => "$0$0"),
    edit!("no entries", on_index, r"\A(?s).+" => ""),
    edit!("a web page at the end", on_index, r"\z" => "<html>\n"),
    edit!("no Package", on_index, "^Package: app\n" => ""),
    edit!("no Version", on_index, "^Version: 1.0\n" => ""),
    edit!("no Architecture", on_index, "^Architecture: amd64\n" => ""),
    edit!("no Filename", on_index, "^Filename:.*\n" => ""),
    edit!("no Size", on_index, "^Size:.*\n" => ""),
    edit!("no sums", on_index, "^(MD5sum|SHA256):.*\n" => ""),
    edit!("only MD5", on_index, "^SHA256:.*\n" => ""),
    edit!("only SHA-256", on_index, "^MD5sum:.*\n" => ""),
    edit!("a wrong size", on_index, "^Size: " => "Size: 1"),
    edit!("a wrong SHA-256", on_index, r"^SHA256: \w{8}" => "SHA256: 00000000"),
    edit!("a wrong MD5", on_index, r"^MD5sum: \w{8}" => "MD5sum: 00000000"),
    edit!("a broken Depends", on_index, "^Depends:.*" => "Depends: data (>= 1"),
    edit!("an odd Depends", on_index, "^Depends:.*" => "Depends: data(>1) | other:any"),
    edit!("an odd version", on_index, "^Version: 2" => "Version: 2..0"),
    edit!("a path with ./", on_index, "^Filename: " => "Filename: .//"),
    edit!("a path that leaves the archive", on_index, "^Filename: " => "Filename: ../debian/"),
    ("an entry for arm64", |it| it.on_archive.push(|archive, index| {
        archive.add_to(index, &Deb::new("tool", "1").arch("arm64"));
    })),
    ("a version with and without an epoch", |it| it.on_archive.push(|archive, index| {
        archive.add_as(index, &Deb::new("app", "1:1.0"), "pool/epoch/app_1.0_amd64.deb");
    })),
    ("odd characters in a path", |it| it.on_archive.push(|archive, index| {
        archive.add_as(index, &Deb::new("g++", "1:2~3"), "pool/a b/g++_1%3a2~3.deb");
    })),
];

#[rustfmt::skip]
pub const COMPRESSION: &[Mutation] = &[
    ("lzma alone", |it| (it.packing, it.serves_plain) = (Packing::Lzma, false)),
    ("plain alone", |it| (it.packing, it.serves_plain) = (Packing::Plain, true)),
    ("lz4 alone", |it| gzipped(it, |files, index| {
        files.remove(&format!("{index}.gz"));
        if let Some(text) = files.get(index) {
            let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
            encoder.write_all(text).unwrap();
            files.insert(format!("{index}.lz4"), encoder.finish().unwrap());
        }
    })),
    ("two gzip members", |it| gzipped(it, |files, index| set_gzip(files, index, |text| {
        let (first, second) = text.split_at(text.len() / 2);
        [Packing::Gzip.compress(first), Packing::Gzip.compress(second)].concat()
    }))),
    ("padding after gzip", |it| gzipped(it, |files, index| set_gzip(files, index, |text| {
        [Packing::Gzip.compress(text), vec![0; 100]].concat()
    }))),
    ("gzip that is cut short", |it| gzipped(it, |files, index| set_gzip(files, index, |text| {
        let packed = Packing::Gzip.compress(text);
        packed[..packed.len() / 2].to_vec()
    }))),
    ("gzip of another text", |it| gzipped(it, |files, index| set_gzip(files, index, |text| {
        Packing::Gzip.compress(&[text, b"\n"].concat())
    }))),
    ("a listed form that is not there", |it| it.on_disk.push(|it| {
        it.remove(&format!("{}{}", it.index(), it.packing.extension()));
    })),
];

#[rustfmt::skip]
pub const LAYOUT: &[Mutation] = &[
    ("no index for the architecture", |it| {
        in_dists(it);
        it.on_archive.push(|archive, index| drop(archive.indexes.remove(index)));
    }),
    ("no Sources", |it| {
        it.with_sources = true;
        it.on_archive.push(|archive, _| archive.indexes.retain(|path, _| !path.ends_with("Sources")));
    }),
    ("sources only", |it| {
        in_dists(it).set("Architectures", "source");
        it.with_sources = true;
        it.on_archive.push(|archive, index| drop(archive.indexes.remove(index)));
    }),
    ("an index for all", |it| {
        in_dists(it).set("Architectures", "all amd64");
        it.on_archive.push(add_for_all);
    }),
    ("an index for all that is not named", |it| {
        in_dists(it);
        it.on_archive.push(add_for_all);
    }),
    ("an index for all that is said to be a copy", |it| {
        in_dists(it).set("Architectures", "all amd64");
        it.archive.set("No-Support-for-Architecture-all", "Packages");
        it.on_archive.push(add_for_all);
    }),
    ("a component called updates/main", |it| in_dists(it).set("Components", "updates/main")),
    ("a Codename in place of the Suite", |it| {
        in_dists(it).set("Codename", "stable");
        it.archive.set("Suite", "current");
    }),
    ("no Release in a flat repository", |it| {
        (it.is_flat, it.is_verified, it.release_files) = (true, false, Vec::new());
    }),
    ("the same, to be verified", |it| {
        (it.is_flat, it.is_verified, it.release_files) = (true, true, Vec::new());
    }),
    ("nothing at that URL", |it| it.url_path = "/ubuntu"),
    ("a URL that ends in a slash", |it| it.url_path = "/debian/"),
];

#[rustfmt::skip]
pub const SERVER: &[Mutation] = &[
    ("by-hash is 404", |it| by_hash(it, Fault::Status(404))),
    ("by-hash is 500", |it| by_hash(it, Fault::Status(500))),
    ("by-hash gives a web page", |it| by_hash(it, Fault::Lie(b"<html>\n".to_vec()))),
    ("by-hash gives a long one", |it| by_hash(it, Fault::Lie(b"<html>\n".repeat(999)))),
    ("InRelease is 401", |it| both_releases(it, Fault::Status(401))),
    ("InRelease is 404", |it| both_releases(it, Fault::Status(404))),
    ("InRelease is 503", |it| both_releases(it, Fault::Status(503))),
    ("all is 403", |it| it.server.misbehave("", Fault::Status(403))),
    ("every index is 404", |it| {
        it.archive.fields.remove("Acquire-By-Hash");
        it.server.misbehave("Packages", Fault::Status(404));
    }),
    ("the packed index is 500", |it| {
        it.packing = Packing::Xz;
        it.server.misbehave(".xz", Fault::Status(500));
    }),
    ("a package is 404", |it| it.server.misbehave("pool/app", Fault::Status(404))),
    ("a package has other bytes", |it| it.server.misbehave("pool/app", Fault::Lie(vec![0; 99]))),
    ("it hangs up after each answer", |it| it.server.misbehave("", Fault::HangUp)),
    ("a redirect", |it| {
        it.url_path = "/moved";
        it.on_disk.push(|it| {
            let outer = it.archive.root.with_file_name("there");
            std::fs::create_dir(&outer).unwrap();
            for name in ["moved", "debian"] {
                std::os::unix::fs::symlink(&it.archive.root, outer.join(name)).unwrap();
            }
            it.server.misbehave("there/", Fault::HangUp);
            it.server.misbehave("moved/", Fault::Redirect(format!("{}/there", it.server.url())));
        });
    }),
    ("Release is altered after signing", |it| it.on_disk.push(|it| {
        for name in it.release_files.iter().filter(|name| !name.ends_with(".gpg")) {
            let text = std::fs::read_to_string(it.archive.path(name)).unwrap();
            write_file(it.archive.path(name), text.replace("Upstream", "Impostor"));
        }
    })),
];

/// Made to a signed archive with `dists/`, each of these sets a mirror apart from apt.
#[rustfmt::skip]
pub const MEANT: &[Mutation] = &[
    ("another suite's Release", |it| it.archive.set("Suite", "unstable")),
    ("expired and unverified", |it| {
        it.is_verified = false;
        it.archive.set("Valid-Until", "Fri, 02 Jan 2026 00:00:00 UTC");
    }),
    ("no Release", |it| (it.is_verified, it.release_files) = (false, Vec::new())),
    edit!("only packed forms listed", on_release, "^ .*Packages\n" => ""),
    ("text after the signed part", |it| {
        it.release_files = vec!["InRelease"];
        it.on_disk.push(|it| {
            let signed = std::fs::read_to_string(it.archive.path("InRelease")).unwrap();
            write_file(it.archive.path("InRelease"), signed + "Label: after\n");
        });
    }),
    ("a web page for InRelease", |it| both_releases(it, Fault::Lie(b"<html>\n".to_vec()))),
    ("a component that is not named", |it| it.archive.set("Components", "other")),
    edit!("a bare word in an entry", on_index, "^Section:" => "word\nSection:"),
    ("InRelease is 403", |it| both_releases(it, Fault::Status(403))),
];
