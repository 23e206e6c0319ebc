//! The server transactions of one transport (RFC 3261 §17.2, RFC 6026): each request runs once,
//! however often it comes.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use crate::message::via::{self, Via};
use crate::random::MAGIC_COOKIE;
use crate::timers::{Due, Repeats, T2, T4, TIMEOUT};
use crate::{Method, Reply, Request, Response, Transport, answers, new_tag};

/// How long a request that nobody answers is remembered. Longer than a call may stay undecided.
const LONGEST_WAIT: Duration = Duration::from_secs(240);

#[derive(Clone, Copy, Debug)]
pub struct TransactionLimits {
    pub entries: usize,
    /// Of the responses that are kept for repeating.
    pub bytes: usize,
}

impl Default for TransactionLimits {
    fn default() -> Self {
        Self {
            entries: 200_000,
            bytes: 64 << 20,
        }
    }
}

/// Names a transaction to the table that gave it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TransactionKey(u64, u64);

/// What a request turned out to be.
#[derive(Debug)]
pub enum Arrival {
    /// Serve it, and pass each response through [`ServerTransactions::respond`].
    New {
        key: TransactionKey,
        reply_to: SocketAddr,
    },
    /// Seen before: send its last response again.
    Repeat(Reply),
    /// A repeat that needs nothing, or the ACK of a failure.
    Absorbed,
    /// The ACK of a 200, for the call that [`Request::local_tag`] names.
    Ack,
    /// Send the reply, a 200 or a 481. If the INVITE has no final response yet, `pending` is its
    /// key, and the call that [`Request::local_tag`] names must be cancelled.
    Cancel {
        reply: Reply,
        pending: Option<TransactionKey>,
    },
    /// The table is full of unanswered requests: send this 503.
    Full(Reply),
}

/// Past a limit, the answered transaction that is due soonest is forgotten early.
#[derive(Debug)]
pub struct ServerTransactions {
    reliable: bool,
    limits: TransactionLimits,
    /// A key is a secret 128-bit hash, so that no text of a request need be kept.
    hashers: [RandomState; 2],
    /// A tree, because a hash table of this size stalls its thread when it grows, and never shrinks.
    entries: BTreeMap<TransactionKey, Entry>,
    unanswered: BTreeSet<(Instant, TransactionKey)>,
    answered: BTreeSet<(Instant, TransactionKey)>,
    bytes: usize,
}

#[derive(Debug)]
struct Entry {
    state: State,
    is_invite: bool,
    deadline: Instant,
    reply_to: SocketAddr,
    reply_from: Option<IpAddr>,
    /// Empty where a repeat of the request gets no response.
    response: Box<[u8]>,
    /// The tag that we gave to a first INVITE, which the response to its CANCEL shares.
    tag: Option<Box<str>>,
}

#[derive(Debug)]
enum State {
    Proceeding,
    /// An INVITE got a 2xx, which its call repeats.
    Accepted,
    /// An INVITE got a failure, and no ACK has come.
    Refused(Box<Repeats>),
    /// Only late copies are left to absorb.
    Completed,
}

impl ServerTransactions {
    pub fn new(transport: Transport, limits: TransactionLimits) -> Self {
        Self {
            reliable: transport.is_reliable(),
            limits,
            hashers: Default::default(),
            entries: BTreeMap::new(),
            unanswered: BTreeSet::new(),
            answered: BTreeSet::new(),
            bytes: 0,
        }
    }

    /// Also notes the source in the request's Via, and gives a first INVITE our tag.
    pub fn receive(&mut self, request: &mut Request, source: SocketAddr, now: Instant) -> Arrival {
        let key = self.key_of(request, source);
        if request.method == Method::Ack {
            let invite = self.entries.get(&key);
            request.assigned_tag = invite.and_then(|entry| entry.tag.as_deref().map(String::from));
            return self.acknowledge(key, now);
        }
        let reply_to = via::stamp(&mut request.headers, source);
        if request.method == Method::Cancel {
            return self.cancel(key, request, reply_to);
        }
        if let Some(entry) = self.entries.get(&key) {
            request.assigned_tag = entry.tag.as_deref().map(String::from);
            return if entry.response.is_empty() {
                Arrival::Absorbed
            } else {
                Arrival::Repeat(entry.reply_at(reply_to))
            };
        }
        if self.entries.len() >= self.limits.entries && !self.forget_one() {
            let refusal = answers::unavailable(request, "too many requests are in progress", T4);
            return Arrival::Full(reply(&refusal, reply_to));
        }
        let is_invite = request.method == Method::Invite;
        if is_invite && request.headers.to_tag().is_none() {
            request.assigned_tag = Some(new_tag());
        }
        let entry = Entry {
            state: State::Proceeding,
            is_invite,
            deadline: now + LONGEST_WAIT,
            reply_to,
            reply_from: None,
            response: Box::default(),
            tag: request.assigned_tag.as_deref().map(Box::from),
        };
        self.insert(key, entry);
        Arrival::New { key, reply_to }
    }

    /// Notes which of our addresses a new request came to. Its responses leave from there.
    pub fn reply_from(&mut self, key: TransactionKey, ours: IpAddr) {
        if let Some(entry) = self.entries.get_mut(&key) {
            entry.reply_from = Some(ours);
        }
    }

    /// What to send; `None` if the transaction already has its final response.
    pub fn respond(
        &mut self,
        key: TransactionKey,
        response: &Response,
        now: Instant,
    ) -> Option<Reply> {
        if !matches!(self.entries.get(&key)?.state, State::Proceeding) {
            return None;
        }
        let mut entry = self.remove(key)?;
        let reply = Reply {
            from: entry.reply_from,
            ..reply(response, entry.reply_to)
        };
        if response.is_final() {
            if self.reliable && !entry.is_invite {
                return Some(reply);
            }
            entry.settle(response, self.reliable, now);
        }
        let repeatable = !self.reliable && !matches!(entry.state, State::Accepted);
        let kept = repeatable && self.make_room(reply.bytes.len());
        entry.response = if kept { &reply.bytes[..] } else { &[] }.into();
        self.insert(key, entry);
        Some(reply)
    }

    /// When to call [`expire`](Self::expire).
    pub fn deadline(&self) -> Option<Instant> {
        self.soonest().map(|(deadline, _)| deadline)
    }

    /// Forgets what is old, and gives the failures that are due to be sent again.
    pub fn expire(&mut self, now: Instant) -> Vec<Reply> {
        let mut replies = Vec::new();
        while let Some((_, key)) = self.soonest().filter(|&(deadline, _)| deadline <= now)
            && let Some(mut entry) = self.remove(key)
        {
            if let State::Refused(repeats) = &mut entry.state
                && repeats.due(now) == Due::Repeat
            {
                entry.deadline = repeats.deadline();
                if !entry.response.is_empty() {
                    replies.push(entry.reply_at(entry.reply_to));
                }
                self.insert(key, entry);
            }
        }
        replies
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Of the responses that are kept for repeating.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// RFC 3261 §17.2.3, but an ACK or a CANCEL gets the key of its INVITE. Call-ID and CSeq
    /// count too, for peers that reuse a branch; and so does the source's host, so that no
    /// other host can cancel a request or be sent its response.
    fn key_of(&self, request: &Request, source: SocketAddr) -> TransactionKey {
        let headers = &request.headers;
        let method = match request.method {
            Method::Ack | Method::Cancel => &Method::Invite,
            ref other => other,
        };
        let via = Via::top(headers).map(|via| {
            let branch = via.branch();
            let unique = branch.is_some_and(|branch| branch.starts_with(MAGIC_COOKIE));
            let as_in_rfc_2543 = (!unique).then(|| (&request.uri, headers.from_tag()));
            (branch, via.host, via.port, as_in_rfc_2543)
        });
        let call = (headers.call_id(), headers.sequence());
        let identity = (method, via, call, source.ip());
        let [first, second] = &self.hashers;
        TransactionKey(first.hash_one(identity), second.hash_one(identity))
    }

    fn acknowledge(&mut self, key: TransactionKey, now: Instant) -> Arrival {
        match self.entries.get(&key).map(|entry| &entry.state) {
            None | Some(State::Accepted) => return Arrival::Ack,
            Some(State::Proceeding | State::Completed) => return Arrival::Absorbed,
            Some(State::Refused(_)) => {}
        }
        if let Some(mut entry) = self.remove(key).filter(|_| !self.reliable) {
            entry.state = State::Completed;
            entry.deadline = now + T4;
            entry.response = Box::default();
            self.insert(key, entry);
        }
        Arrival::Absorbed
    }

    /// A CANCEL needs no entry: while its INVITE is remembered, each copy gets the same response.
    fn cancel(&self, key: TransactionKey, request: &mut Request, to: SocketAddr) -> Arrival {
        let invite = self.entries.get(&key);
        request.assigned_tag = invite.and_then(|entry| entry.tag.as_deref().map(String::from));
        let status = if invite.is_some() { 200 } else { 481 };
        let pending = invite.is_some_and(|entry| matches!(entry.state, State::Proceeding));
        Arrival::Cancel {
            reply: reply(&request.response(status), to),
            pending: pending.then_some(key),
        }
    }

    fn soonest(&self) -> Option<(Instant, TransactionKey)> {
        let firsts = [self.unanswered.first(), self.answered.first()];
        firsts.into_iter().flatten().min().copied()
    }

    fn make_room(&mut self, bytes: usize) -> bool {
        while self.bytes + bytes > self.limits.bytes {
            if bytes > self.limits.bytes || !self.forget_one() {
                return false;
            }
        }
        true
    }

    fn forget_one(&mut self) -> bool {
        let first = self.answered.first().copied();
        first.and_then(|(_, key)| self.remove(key)).is_some()
    }

    fn insert(&mut self, key: TransactionKey, entry: Entry) {
        self.bytes += entry.response.len();
        self.schedule_of(&entry).insert((entry.deadline, key));
        self.entries.insert(key, entry);
    }

    fn remove(&mut self, key: TransactionKey) -> Option<Entry> {
        let entry = self.entries.remove(&key)?;
        self.bytes -= entry.response.len();
        self.schedule_of(&entry).remove(&(entry.deadline, key));
        Some(entry)
    }

    fn schedule_of(&mut self, entry: &Entry) -> &mut BTreeSet<(Instant, TransactionKey)> {
        match entry.state {
            State::Proceeding => &mut self.unanswered,
            _ => &mut self.answered,
        }
    }
}

impl Entry {
    fn settle(&mut self, response: &Response, reliable: bool, now: Instant) {
        self.deadline = now + TIMEOUT;
        self.state = if !self.is_invite {
            State::Completed
        } else if response.is_success() {
            State::Accepted
        } else {
            let mut repeats = Repeats::start(now, T2);
            if reliable {
                repeats.stop();
            }
            self.deadline = repeats.deadline();
            State::Refused(Box::new(repeats))
        };
    }

    fn reply_at(&self, to: SocketAddr) -> Reply {
        let bytes = self.response.to_vec();
        Reply {
            bytes,
            to,
            from: self.reply_from,
        }
    }
}

fn reply(response: &Response, to: SocketAddr) -> Reply {
    let bytes = response.to_bytes();
    Reply {
        bytes,
        to,
        from: None,
    }
}
