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
    assert!(missing.failure().contains("No error here has that request ID"));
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

fn at(time: &str, id: &str) -> String {
    line(id, "shop", 500, "Boom").replace("10:00:00", time)
}

fn ids(shown: &str) -> String {
    shown.lines().map(|line| line.split_whitespace().nth(6).unwrap()).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn several_logs_in_any_wrapping_are_read_as_one_in_the_order_of_time() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all((at("10:00:01", "zipped") + &at("10:00:06", "last")).as_bytes()).unwrap();
    let (docker, kubelet) = (at("10:00:02", "docker"), at("10:00:05", "kubelet"));
    let pieces = [(&docker[..40], "stdout"), ("listening\n", "stderr"), (&docker[40..], "stdout")];
    let journal =
        [json!(at("10:00:03", "journal").trim()), json!(at("10:00:04", "bytes").as_bytes())];
    let folder = Folder::new()
        .with("a.gz", gzip.finish().unwrap())
        .with(
            "b",
            pieces
                .map(|(log, stream)| format!("{}\n", json!({ "log": log, "stream": stream })))
                .concat(),
        )
        .with(
            "c",
            journal.map(|it| format!("{}\n", json!({ "_PID": "1", "MESSAGE": it }))).concat(),
        )
        .with(
            "d",
            format!(
                "2026-01-15T10:00:05Z stdout P {}\n2026-01-15T10:00:05Z stdout F {}",
                &kubelet[..40],
                &kubelet[40..]
            ),
        );
    let watch = async |more: &str| {
        ids(&folder.errgate(&format!("watch d c b a.gz --no-follow {more}")).await.ok())
    };
    assert_eq!(watch("").await, "zipped docker journal bytes kubelet last");
    assert_eq!(watch("--since 2026-01-15T11:00:05+01:00").await, "kubelet last");
    assert_eq!(watch("--since 1h").await, "");
    assert!(folder.errgate("watch b --since lately").await.failure().contains("such as 2h"));

    let whole = std::fs::read(folder.path("a.gz")).unwrap();
    assert_eq!(ids(&run(&mut folder.command("watch"), &whole).await.ok()), "zipped last");
    folder.write("cut.gz", &whole[..whole.len() / 2]);
    assert!(folder.errgate("watch cut.gz").await.failure().contains("cannot read cut.gz"));
}

#[tokio::test]
async fn showing_nothing_is_explained() {
    let folder = Folder::new().with("access.log", "{\"status\":200}\n").with("log", log());
    let said =
        async |arguments: &str| folder.errgate(&format!("watch --no-follow {arguments}")).await;
    assert!(said("access.log").await.stderr.contains("no error line in access.log"));
    assert!(said("log --status 418").await.stderr.contains("No error matches (errors read: 3)"));
    assert!(said("log --request-id four").await.failure().contains("that request ID"));
    let watcher = Process::start(&mut folder.command("watch access.log"));
    watcher.stderr.wait_for("Waiting for more").await;
}

#[tokio::test]
async fn the_table_shows_each_groups_path() {
    let to = |path: &str, status| {
        line("a", "shop", status, "Boom").replace("\"/a\"", &format!("{path:?}"))
    };
    let log = [to("/orders/1", 500), to("/orders/2", 500), to("/a", 404), to("/b", 404)].concat();
    let table = run(&mut Folder::new().command("watch --group"), log.as_bytes()).await.ok();
    assert!(
        table.contains("GET /orders/{id}   Boom") && table.contains("GET /a and others"),
        "{table}"
    );
}

#[tokio::test]
async fn through_the_admin_listener_it_reads_the_whole_history() {
    let backend = Backend::mirror().await;
    let config = one_route(&backend.url, "") + ADMIN + "[history]\nurl = 'sqlite:errors.db'";
    let gateway = Gateway::start(&config).await;
    gateway.get("/404").header("x-request-id", "first").await;
    let mut client = Connection::to(gateway.address, false).await;
    for _ in 0..1100 {
        client.send(gateway.get("/500")).await;
    }
    gateway.history_written().await;
    let gateway = gateway.folder.start(&config).await;
    let watch = async |more: &str| {
        gateway
            .folder
            .errgate(&format!(
                "watch --admin http://{} --no-follow {more}",
                gateway.admin_address()
            ))
            .await
    };
    assert_eq!(watch("--since 1h").await.ok().lines().count(), 1101);
    assert_eq!(ids(&watch("--status 4xx").await.ok()), "first");
    assert!(watch("--group --since 1h").await.ok().contains("1101 errors in 2 groups"));
    let detail = watch("--request-id first").await.ok();
    assert!(["replica:", "route:", "client:", "group:"].iter().all(|it| detail.contains(it)));
    assert!(watch("--request-id other").await.failure().contains("that request ID"));
}

#[tokio::test]
async fn one_request_shows_what_was_withheld_and_a_preview_what_would_be_lost() {
    let body = json!({ "detail": "Only 3 are left", "available": 3 }).to_string();
    let backend = Backend::fixed(409, &[("content-type", "application/json")], body).await;
    let preview = "[[routes]]\npath = '/preview'\nservice = 'api'\nrewrite = 'preview'";
    let gateway = Gateway::before(&backend, preview).await;
    let shown = async |path: &str| {
        let reply = gateway.get(path).await;
        let (line, arguments) =
            (gateway.logged(&reply).await, format!("watch --request-id {}", reply.id()));
        run(&mut gateway.folder.command(&arguments), line.to_string().as_bytes()).await.ok()
    };
    let plain = shown("/").await;
    assert!(
        plain.contains("[1 withheld] Only 3 are left\n")
            && plain.contains("withheld:\n      member \"/available\": "),
        "{plain}"
    );
    let preview = shown("/preview").await;
    for expected in [
        "\n        \"detail\": \"Only 3 are left\",\n    -   \"available\": 3\n",
        "client would get:",
        "\"code\": \"BIZ_003\"",
    ] {
        assert!(preview.contains(expected), "{preview}");
    }
}

#[tokio::test]
async fn with_nothing_to_read_it_looks_where_the_configuration_has_its_errors() {
    let page = "<title>Error 500</title><p>Cannot sort by colour</p>";
    let backend = Backend::fixed(500, &[], page).await;
    let port = ReservedPort::new();
    let address = port.address;
    let history = "[history]\nurl = 'sqlite:errors.db'\n";
    let admin = format!("[admin]\nlisten = '{address}'\ntoken = '{}'\n{history}", "k".repeat(32));
    for place in ["[log]\nerrors = 'errors.log'\n", &admin] {
        let gateway = Gateway::before(&backend, place).await;
        let lookup = format!("watch --request-id {}", gateway.get("/").await.id());
        let shown = eventually("the error is found", async || {
            let mut command = gateway.folder.command(&lookup);
            let output = command.stdin(std::process::Stdio::null()).output().unwrap();
            output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
        })
        .await;
        for fact in ["Error 500 · Cannot sort by colour", &backend.address.to_string(), "took:"] {
            assert!(shown.contains(fact), "{shown}");
        }
        if place == admin {
            until("the file is a database", async || {
                let ran = gateway.folder.errgate("watch errors.db --no-follow").await;
                ran.stderr.contains("it is a history")
            })
            .await;
        }
    }
}
