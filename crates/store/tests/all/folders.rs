//! Which files a URI reaches.

use std::fs;
use std::os::unix::fs::symlink;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use store::ErrorKind::{Damaged, Forbidden, NotFound, TooLarge};
use store::{Access, Library, Settings};

use crate::site::{Site, assert_fails};

#[tokio::test]
async fn every_spelling_of_a_file_names_it() {
    let site = Site::new();
    site.write("a b/100%.txt", "here");
    let root = site.root.display();
    for uri in [
        "file://./a b/100%.txt",
        "FILE://a%20b/100%25.txt",
        "./a b//100%.txt",
        "a b/../a b/100%.txt",
        &format!("file://{root}/a b/100%.txt"),
        &format!("file:{root}/a b/100%.txt"),
    ] {
        assert_eq!(site.text(uri).await.unwrap(), "here");
    }
}

#[test]
fn a_uri_that_leads_elsewhere_is_refused_by_its_text() {
    let site = Site::new();
    let root = site.root.display();
    for uri in [
        "file://./../a",
        "a/%2e%2e%2f%2E%2E/a",
        "a%00.wav",
        "ftp://localhost/a",
        "",
        "a/",
        &format!("file://{root}/../a"),
        &format!("file://{root}2/a"),
    ] {
        assert_fails(site.library.locate(uri, Access::Read), Forbidden, uri);
    }
}

#[tokio::test]
async fn the_longest_mounted_prefix_wins() {
    let site = Site::with(|settings| {
        let root = settings.root.display();
        let mounts = [format!("/old={root}/../a"), format!("/old/b={root}/../c")];
        settings.mounts = mounts.map(|mount| mount.parse().unwrap()).into();
    });
    site.write("../a/x", "short");
    site.write("../c/x", "long");
    assert_eq!(site.text("file:///old/x").await.unwrap(), "short");
    assert_eq!(site.text("file:///old/b/x").await.unwrap(), "long");
}

#[tokio::test]
async fn a_link_works_only_while_it_stays_inside() {
    let site = Site::new();
    site.write("a/inside", "inside");
    site.write("../outside", "outside");
    symlink("a/inside", site.root.join("relative")).unwrap();
    symlink(site.root.join("a"), site.root.join("absolute")).unwrap();
    symlink(site.outer.path(), site.root.join("out")).unwrap();
    symlink("../absent", site.root.join("dangling")).unwrap();
    assert_eq!(site.text("relative").await.unwrap(), "inside");
    assert_eq!(site.text("absolute/inside").await.unwrap(), "inside");
    for uri in ["out/outside", "out/absent", "dangling"] {
        assert_fails(site.open(uri).await, Forbidden, "symbolic link");
    }
}

#[tokio::test]
async fn only_a_regular_file_of_a_fitting_size_is_opened() {
    let site = Site::with(|settings| settings.prompt_bytes = 4);
    site.run("mkfifo pipe");
    site.write("folder/large", "12345");
    site.write("small", "1234");
    assert_fails(site.open("pipe").await, Forbidden, "not a regular file");
    assert_fails(site.open("folder").await, Forbidden, "not a regular file");
    assert_fails(site.open("a&b").await, NotFound, "a&b: no such file");
    assert_fails(site.open("folder/large").await, TooLarge, "4 bytes");
    let small = site.open("small").await.unwrap();
    assert_fails(small.bytes(3).await, TooLarge, "3 bytes");
}

#[tokio::test]
async fn a_caller_hears_only_the_public_folder() {
    let site = Site::new();
    site.write("public/a", "public");
    site.write("private", "private");
    symlink("../private", site.root.join("public/link")).unwrap();
    let locate = |uri| site.library.locate(uri, Access::Public);
    let source = site.library.open(&locate("public/a").unwrap()).await;
    assert_eq!(source.unwrap().size(), 6);
    for uri in ["private", "public/../private", "http://localhost/a"] {
        assert_fails(locate(uri), Forbidden, "media.public");
    }
    let link = locate("public/link").unwrap();
    assert_fails(site.library.open(&link).await, Forbidden, "symbolic link");
}

#[tokio::test]
async fn a_source_keeps_its_copy_when_the_file_is_replaced() {
    let site = Site::new();
    site.write("a", "old");
    let old = site.open("a").await.unwrap();
    assert_eq!(old.version(), site.open("./a").await.unwrap().version());
    site.write("b", "new");
    fs::rename(site.root.join("b"), site.root.join("a")).unwrap();
    let new = site.open("a").await.unwrap();
    assert_ne!(old.version(), new.version());
    assert_eq!(old.bytes(3).await.unwrap(), b"old");
    site.write("a", "");
    assert_fails(new.bytes(3).await, Damaged, "cut short");
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_text_is_located_or_refused(uri in r"(file:|https?:|x:)?(/|//|\.\.|%2e|%|@|\?|:|\[|é|a){0,12}") {
        let library = Library::new(Settings::default()).unwrap();
        match library.locate(&uri, Access::Read) {
            Ok(location) => prop_assert_eq!(location.uri(), uri),
            Err(error) => prop_assert_eq!(error.kind(), Forbidden),
        }
    }
}

#[tokio::test]
async fn a_mount_maps_a_path_on_an_nfs_server() {
    let share = Site::new();
    share.write("en/a b.wav", "sound");
    let mount = format!("nfs://Filer.test/export={}", share.root.display());
    let site = Site::with(|settings| settings.mounts = vec![mount.parse().unwrap()]);
    for uri in [
        "nfs://filer.test/export/en/a%20b.wav",
        "NFS://FILER.test:/export/en/a b.wav",
    ] {
        assert_eq!(site.text(uri).await.unwrap(), "sound");
    }
    for uri in [
        "nfs://other.test/export/en/a b.wav",
        "nfs://filer.test/exported/a.wav",
        "nfs://filer.test/export/../a.wav",
    ] {
        assert_fails(site.open(uri).await, Forbidden, "media.mounts");
    }
}
