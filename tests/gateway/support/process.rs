//! Programs that a test starts, and ends when it is over.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

pub use rustix::process::Signal;
use rustix::process::{Pid, kill_process};

use super::eventually;

/// The lines that a program has printed so far.
#[derive(Clone, Default)]
pub struct Lines(Arc<Mutex<Vec<String>>>);

impl Lines {
    pub fn follow(&self, source: impl Read + Send + 'static) {
        let lines = self.clone();
        std::thread::spawn(move || {
            BufReader::new(source)
                .lines()
                .map_while(Result::ok)
                .for_each(|line| lines.0.lock().unwrap().push(line));
        });
    }

    pub fn all(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    pub fn count(&self, text: &str) -> usize {
        self.0.lock().unwrap().iter().filter(|line| line.contains(text)).count()
    }

    pub fn find(&self, text: &str) -> Option<String> {
        self.0.lock().unwrap().iter().find(|line| line.contains(text)).cloned()
    }

    pub async fn wait_for(&self, text: &str) -> String {
        eventually(&format!("a line with {text:?}"), async || self.find(text)).await
    }
}

pub struct Process {
    pub child: Child,
    pub stdout: Lines,
    pub stderr: Lines,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut process = Self::start_unread(command);
        process.read_stdout();
        process
    }

    /// Nobody reads its standard output until `read_stdout`.
    pub fn start_unread(command: &mut Command) -> Self {
        let spawned =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned
            .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}; see scripts/test"));
        let stderr = Lines::default();
        stderr.follow(child.stderr.take().unwrap());
        Self { child, stdout: Lines::default(), stderr }
    }

    pub fn read_stdout(&mut self) {
        self.stdout.follow(self.child.stdout.take().unwrap());
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub async fn exit(&mut self) -> ExitStatus {
        eventually("the program to exit", async || self.child.try_wait().unwrap()).await
    }

    /// The most memory that it has had, in MiB.
    pub fn peak_memory(&self) -> u64 {
        self.memory_kib("VmHWM:") / 1024
    }

    /// A line of `/proc/PID/status`.
    pub fn memory_kib(&self, name: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(name)).unwrap();
        line.trim_end_matches("kB").trim().parse().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let said =
                self.stderr.all().into_iter().chain(self.stdout.all().into_iter().rev().take(5));
            let _ = writeln!(std::io::stderr(), "{}", said.collect::<Vec<_>>().join("\n"));
        }
    }
}

pub struct Ran {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.success, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn failure(self) -> String {
        assert!(!self.success, "it succeeded: {}", self.stdout);
        self.stderr
    }
}

/// Runs a program to its end, without blocking the test's own backends.
pub async fn run(command: &mut Command, input: &[u8]) -> Ran {
    let spawned =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned
        .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}; see scripts/test"));
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_vec());
    std::thread::spawn(move || stdin.write_all(&input));
    let output = tokio::task::spawn_blocking(|| child.wait_with_output().unwrap()).await.unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran {
        success: output.status.success(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// One of the scripts in `tests/clients`.
pub fn python(script: &str) -> Command {
    let mut command = Command::new("python3");
    command.arg("-B").arg(in_repository("tests/clients").join(script));
    command
}

/// A port on which connections are refused, and which no other test can take while this lives.
/// A server that sets `SO_REUSEADDR` can listen on it.
pub struct ReservedPort {
    pub address: SocketAddr,
    _socket: socket2::Socket,
}

impl ReservedPort {
    pub fn new() -> Self {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
        Self { address: socket.local_addr().unwrap().as_socket().unwrap(), _socket: socket }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub async fn wait_until_served(&self) {
        eventually("a server to listen", async || {
            tokio::net::TcpStream::connect(self.address).await.ok()
        })
        .await;
    }
}
