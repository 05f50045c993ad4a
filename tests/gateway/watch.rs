//! `errgate watch`

use std::io::Write;

use crate::support::*;

fn line(id: &str, source: &str, status: u16, excerpt: &str) -> String {
    let record = json!({
        "timestamp": "2026-01-15T10:00:00.123Z", "requestId": id, "source": source, "method": "GET", "path": "/a", "status": status,
        "code": format!("SYS_{status}"), "message": "Sorry.", "fingerprint": format!("{source}{status}"), "upstream": { "excerpt": excerpt },
    });
    format!("{record}\n")
}

fn log() -> String {
    [
        line("one", "shop", 500, "Boom\nat frame"),
        "plain text\n{\"level\":\"info\"}\n".into(),
        format!("[pod/a] {}", line("two", "shop", 500, "Boom")),
        line("three", "bank", 404, "Gone"),
    ]
    .concat()
}

#[tokio::test]
async fn filters_choose_among_records_and_other_lines_are_skipped() {
    for (filter, expected) in [
        ("", "one two three"),
        ("--source bank", "three"),
        ("--status 5xx", "one two"),
        ("--status 404,418", "three"),
        ("--code sys_500 --source bank", ""),
    ] {
        let shown = run(&mut Folder::new().command(&format!("watch {filter}")), log().as_bytes())
            .await
            .ok();
        let ids: Vec<_> =
            shown.lines().map(|line| line.split_whitespace().nth(6).unwrap()).collect();
        assert_eq!(ids.join(" "), expected, "{filter}");
    }
    assert!(
        run(&mut Folder::new().command("watch --request-id one"), log().as_bytes())
            .await
            .ok()
            .contains("at frame")
    );
    let missing = run(&mut Folder::new().command("watch --request-id on"), log().as_bytes()).await;
    assert!(missing.stderr.contains("No error here has that request ID"));
    assert!(Folder::new().errgate("watch --status 5").await.failure().contains("5xx"));
}

#[tokio::test]
async fn groups_are_counted_largest_first() {
    let [_, utf16, ..] = windows_encodings(&log());
    let table =
        Folder::new().with("log", utf16).errgate("watch log --group --no-follow").await.ok();
    let rows: Vec<Vec<_>> =
        table.lines().map(|line| line.split_whitespace().take(4).collect()).collect();
    assert_eq!(rows[1..3], [["2", "500", "SYS_500", "shop"], ["1", "404", "SYS_404", "bank"]]);
}

#[tokio::test]
async fn control_characters_never_reach_the_terminal() {
    let hostile = line("\u{1b}[2J", "\u{9b}31m", 500, "a\u{1b}]0;title\u{7}\u{202e}\rb");
    for arguments in ["watch", "watch --group"] {
        let shown = run(&mut Folder::new().command(arguments), hostile.as_bytes()).await.ok();
        assert!(
            shown.contains("title")
                && !shown.contains(['\u{1b}', '\u{9b}', '\u{7}', '\u{202e}', '\r']),
            "{shown:?}"
        );
    }
}

#[tokio::test]
async fn a_file_is_followed_through_renaming_and_truncation() {
    let folder = Folder::new().with("log", line("first", "shop", 500, ""));
    let watcher = Process::start(&mut folder.command("watch log"));
    watcher.stdout.wait_for("first").await;
    let mut old = std::fs::OpenOptions::new().append(true).open(folder.path("log")).unwrap();
    std::fs::rename(folder.path("log"), folder.path("log.1")).unwrap();
    folder.write(
        "log",
        line("rotated", "shop", 500, "a long excerpt, so that the next file is shorter"),
    );
    watcher.stdout.wait_for("rotated").await;
    old.write_all(line("straggler", "shop", 500, "").as_bytes()).unwrap();
    watcher.stdout.wait_for("straggler").await;
    folder.write("log", line("truncated", "shop", 500, ""));
    watcher.stdout.wait_for("truncated").await;
    assert_eq!(watcher.stdout.all().len(), 4);
}

#[tokio::test]
async fn it_attaches_to_a_gateway_and_reconnects() {
    let (backend, port, folder) = (Backend::mirror().await, ReservedPort::new(), Folder::new());
    let admin = format!("[admin]\nlisten = '{}'\ntoken = 'sesame'", port.address);
    let watch = |more: &str| {
        let mut command = folder.command(&format!("watch --admin {} {more}", port.url()));
        command.env("ERRGATE_ADMIN__TOKEN", "sesame");
        command
    };
    let gateway = Gateway::before(&backend, &admin).await;
    gateway.get("/500").header("x-request-id", "earlier").await;
    let watcher = Process::start(&mut watch(""));
    watcher.stdout.wait_for("earlier").await;
    gateway.get("/500").header("x-request-id", "live").await;
    watcher.stdout.wait_for("live").await;
    assert!(run(&mut watch("--group --no-follow"), b"").await.ok().contains("2 errors"));
    assert!(
        run(watch("").env("ERRGATE_ADMIN__TOKEN", "wrong"), b"")
            .await
            .failure()
            .contains("ERRGATE_ADMIN__TOKEN")
    );

    drop(gateway);
    watcher.stderr.wait_for("trying again").await;
    let gateway = Gateway::before(&backend, &admin).await;
    gateway.get("/500").header("x-request-id", "restarted").await;
    watcher.stdout.wait_for("restarted").await;
    assert_eq!(watcher.stdout.all().len(), 3);
}
