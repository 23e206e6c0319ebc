//! Two servers behind Kamailio, with the configuration that is shipped.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use client::{Call, Dial, Method, Offer, Transport};
use tempfile::TempDir;

use crate::rig::{
    PATIENCE, Ports, Program, Server, Setup, Steps, TONES, collect, join, output_of, refusal,
    wait_for, wait_until,
};

const CONFIGURATION: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/conf/kamailio/kamailio.cfg");
/// Enough for any test, and an end to the load if one fails.
const MOST_CALLS_OF_A_CALLER: usize = 300;

struct Proxy {
    program: Program,
    ports: Ports,
    folder: TempDir,
}

impl Proxy {
    fn before(servers: &[Server; 2]) -> Self {
        let (ports, folder) = (Ports::claim(), TempDir::new().unwrap());
        let list = servers
            .each_ref()
            .map(|each| format!("1 sip:{}\n", each.sip()));
        fs::write(folder.path().join("servers"), list.concat()).unwrap();
        let place = folder.path().display();
        let mut command = installed("kamailio");
        command.args(["-DD", "-E", "-f", CONFIGURATION, "-Y"]);
        command.arg(folder.path());
        for value in [
            format!("LISTEN=127.0.0.1:{}", ports.sip()),
            format!("SERVERS=\"{place}/servers\""),
            format!("CONTROL_SOCKET=\"unix:{place}/control\""),
            "APPLICATIONS=\"127.0.0.1/32,127.0.0.3/32\"".into(),
            // A busy machine must not pass for a dead server.
            "SILENCE_MS=4000".into(),
        ] {
            command.args(["-A", &value]);
        }
        let program = Program::start(&mut command, &folder.path().join("log"));
        let mut proxy = Self {
            program,
            ports,
            folder,
        };
        wait_until("Kamailio to start", || {
            assert!(proxy.program.is_running(), "Kamailio did not start");
            proxy.folder.path().join("control").exists()
        });
        proxy.wait_for_active_servers(2);
        proxy
    }

    fn dial(&self) -> Dial {
        Dial::to(SocketAddr::from((Ipv4Addr::LOCALHOST, self.ports.sip()))).patience(PATIENCE)
    }

    #[track_caller]
    fn call(&self, user: &str) -> Call {
        self.dial().user(user).connect().unwrap()
    }

    fn ask(&self, command: &[&str]) -> String {
        let socket = format!("unix:{}/control", self.folder.path().display());
        let answer = output_of(installed("kamcmd").args(["-s", &socket]).args(command));
        String::from_utf8(answer).unwrap()
    }

    fn wait_for_active_servers(&self, count: usize) {
        wait_until(&format!("{count} active servers"), || {
            self.ask(&["dispatcher.list"]).matches("FLAGS: A").count() == count
        });
    }

    fn wait_to_forget_all_groups(&self) {
        wait_until("the proxy to forget its groups", || {
            !self.ask(&["htable.dump", "groups"]).contains("name:")
        });
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    fn finish(self) {
        self.wait_to_forget_all_groups();
        // A client that closes its connection abruptly is no fault of the configuration.
        let is_fault = |line: &str| line.contains("ERROR") && !line.contains("tcp_read");
        assert!(!self.log().lines().any(is_fault));
    }
}

impl Drop for Proxy {
    /// SIGKILL would leave its workers behind.
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("Kamailio's log:\n{}", self.log());
        }
        if self.program.is_running() {
            self.program.signal("TERM");
            self.program.wait();
        }
    }
}

/// Debian puts these in a folder that is only on root's path.
fn installed(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env(
        "PATH",
        format!("{}:/usr/sbin", std::env::var("PATH").unwrap()),
    );
    command
}

fn cluster() -> ([Server; 2], Proxy) {
    let servers = [Server::start(), Server::start()];
    let proxy = Proxy::before(&servers);
    (servers, proxy)
}

fn has(server: &Server, call: &Call) -> bool {
    server.get(&format!("/api/calls/{}", call.id())).0 == 200
}

/// The server of the call, and the other.
fn home_first([first, second]: [Server; 2], call: &Call) -> [Server; 2] {
    if has(&first, call) {
        [first, second]
    } else {
        [second, first]
    }
}

/// Another process at the address of one that has ended.
fn successor(ended: &Server) -> Server {
    Setup::new()
        .set("sip.listen", ended.sip().to_string())
        .start()
}

/// A probe from before a server's return may still time out, and take it out for another second.
fn wait_for_a_call_on(server: &Server, proxy: &Proxy, users: &[String]) {
    let arrives = |user: &String| {
        let call = proxy.call(user);
        let has_arrived = has(server, &call);
        call.bye().unwrap();
        has_arrived
    };
    wait_until("a call on the server", || users.iter().any(arrives));
}

/// A request, media and an event all find their way.
#[track_caller]
fn converse(call: &Call) {
    call.run(&collect("x", "cleardb='false'"));
    call.press("5");
    assert_eq!(call.done()[0], "5");
}

#[test]
fn a_server_drains_under_load_and_no_call_is_lost() {
    let ([mut leaving, staying], proxy) = cluster();
    let held = [proxy.call("msml"), proxy.call("msml")];
    assert_ne!(has(&leaving, &held[0]), has(&leaving, &held[1]));
    let (completed, is_over) = (AtomicUsize::new(0), AtomicBool::new(false));
    let caller = || {
        for number in (0..MOST_CALLS_OF_A_CALLER).take_while(|_| !is_over.load(Relaxed)) {
            let call = match number % 2 {
                0 => proxy.call("msml"),
                _ => proxy.call(&format!("msml;group={}", sip::new_tag())),
            };
            converse(&call);
            call.bye().unwrap();
            completed.fetch_add(1, Relaxed);
        }
    };
    let wait_for_more_calls = || {
        let wanted = completed.load(Relaxed) + 30;
        wait_until("more calls", || completed.load(Relaxed) >= wanted);
    };
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(caller);
        }
        wait_for_more_calls();
        leaving.signal("TERM");
        wait_for_more_calls();
        for call in &held {
            converse(call);
            call.bye().unwrap();
        }
        assert!(leaving.wait_for_exit().success());
        wait_for_more_calls();
        is_over.store(true, Relaxed);
    });
    staying.finish();
    proxy.finish();
}

#[test]
fn when_a_server_is_killed_new_calls_and_its_conference_go_to_the_other() {
    let (servers, proxy) = cluster();
    let stranded = proxy.call("conf=team");
    let [mut killed, other] = home_first(servers, &stranded);
    killed.signal("KILL");
    killed.wait_for_exit();
    // At once, so before a probe has found it dead.
    let calls = thread::scope(|scope| {
        let users = ["msml", "msml", "conf=team", "conf=team"];
        let callers = users.map(|user| scope.spawn(|| proxy.call(user)));
        callers.map(|caller| caller.join().unwrap())
    });
    assert!(calls.iter().all(|call| has(&other, call)));
    drop(stranded);
    converse(&calls[0]);

    proxy.wait_for_active_servers(1);
    let returned = successor(&killed);
    proxy.wait_for_active_servers(2);
    let latecomer = proxy.call("conf=team");
    calls[2].hum(TONES[0]);
    latecomer.hears(&TONES[..1]);
    wait_for_a_call_on(&returned, &proxy, &["msml".into()]);
    for call in calls.iter().chain([&latecomer]) {
        call.bye().unwrap();
    }
    other.finish();
    returned.finish();
    proxy.finish();
}

#[test]
fn conferences_stay_whole_while_another_server_drains_and_comes_back() {
    let ([mut leaving, staying], proxy) = cluster();
    let names: Vec<_> = (0..6).map(|number| format!("conf=room{number}")).collect();
    leaving.signal("TERM");
    assert!(leaving.wait_for_exit().success());
    proxy.wait_for_active_servers(1);
    let mut calls: Vec<_> = names.iter().map(|name| proxy.call(name)).collect();

    let returned = successor(&leaving);
    proxy.wait_for_active_servers(2);
    calls.extend(names.iter().map(|name| proxy.call(name)));
    calls.push(proxy.call("CONF=%72oom0"));
    assert!(calls.iter().all(|call| has(&staying, call)));
    calls.iter().for_each(|call| call.bye().unwrap());

    proxy.wait_to_forget_all_groups();
    wait_for_a_call_on(&returned, &proxy, &names);
    staying.finish();
    returned.finish();
    proxy.finish();
}

#[test]
fn a_conference_on_a_draining_server_is_not_split_and_moves_once_it_is_empty() {
    let (servers, proxy) = cluster();
    let member = proxy.call("conf=team");
    let [mut home, other] = home_first(servers, &member);
    home.signal("TERM");
    proxy.wait_for_active_servers(1);
    let late = proxy.call("conf=team");
    assert!(has(&home, &late));
    late.bye().unwrap();
    member.bye().unwrap();
    assert!(home.wait_for_exit().success());
    let next = proxy.call("conf=team");
    assert!(has(&other, &next));
    next.bye().unwrap();
    other.finish();
    proxy.finish();
}

#[test]
fn the_calls_of_a_group_can_be_joined() {
    let (servers, proxy) = cluster();
    let control = proxy
        .dial()
        .user("msml;group=sales")
        .offer(Offer::control());
    let control = control.transport(Transport::Tcp).connect().unwrap();
    control.ask("<createconference name='sales' deletewhen='nocontrol' term='false'/>");
    let [agent, guest] = ["msml;group=sales", "conf=sales"].map(|user| proxy.call(user));
    control.ask(&join(&agent.id(), "conf:sales", ""));
    agent.hum(TONES[0]);
    guest.hears(&TONES[..1]);
    control
        .start_on(&agent.id(), "<send target='source' event='done'/>")
        .unwrap();
    control.done();
    for call in [agent, guest, control] {
        call.bye().unwrap();
    }
    drop(servers.map(Server::finish));
    proxy.finish();
}

#[test]
fn a_group_is_forgotten_when_its_call_is_refused_or_the_server_hangs_up() {
    let (servers, proxy) = cluster();
    let missing = proxy.dial().user("annc;play=missing.wav;group=a");
    assert_eq!(refusal(missing).status, 404);
    let call = proxy.call("msml;group=b");
    call.run("<disconnect/>");
    call.hung_up(PATIENCE).unwrap();
    drop(servers.map(Server::finish));
    proxy.finish();
}

#[test]
fn only_applications_get_through_and_only_to_media_servers() {
    let (servers, proxy) = cluster();
    let from = |host| proxy.dial().from(Ipv4Addr::new(127, 0, 0, host).into());
    assert_eq!(refusal(from(2)).status, 403);
    let call = from(3).connect().unwrap();
    let bystander = proxy.dial().open().unwrap();
    let mut astray = call.request(Method::Info);
    astray.uri = format!("sip:{}", bystander.local_address());
    assert_eq!(call.send(&astray).unwrap().status, 403);
    call.bye().unwrap();
    drop(servers.map(Server::finish));

    wait_for("the proxy to own that it has no server", || {
        let prober = proxy.dial().open().unwrap();
        (prober
            .send(&prober.request(Method::Options))
            .unwrap()
            .status
            == 503)
            .then_some(())
    });
    assert_eq!(refusal(proxy.dial().user("conf=team")).status, 503);
    proxy.finish();
}
