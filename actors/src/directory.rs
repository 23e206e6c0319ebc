//! Finds a connection by its tag or its RTP address, with no actor in the way of every message.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use actix::Recipient;
use msml::ConnectionId;

use crate::messages::call::Describe;
use crate::messages::object::Object;
use crate::messages::sip::FromPeer;

/// Anyone may look a connection up. Only the connection manager lists one.
#[derive(Clone, Default)]
pub(crate) struct Directory(Arc<RwLock<Entries>>);

#[derive(Default)]
struct Entries {
    by_tag: HashMap<Arc<str>, Arc<Entry>>,
    by_address: HashMap<SocketAddr, Arc<str>>,
}

pub(crate) struct Entry {
    pub(crate) tag: Arc<str>,
    pub(crate) call_id: Box<str>,
    /// In the order of admission.
    pub(crate) number: u64,
    /// The host that sent its INVITE.
    pub(crate) peer: IpAddr,
    /// What that came on.
    pub(crate) wire: std::sync::Weak<crate::messages::wire::Wire>,
    pub(crate) object: Arc<Object>,
    pub(crate) sip: Recipient<FromPeer>,
    pub(crate) describe: Recipient<Describe>,
}

/// A connection's place in the directory, which it leaves when this is dropped.
pub(crate) struct Listing {
    directory: Directory,
    tag: Arc<str>,
    address: Option<SocketAddr>,
}

impl Directory {
    pub(crate) fn add(&self, entry: Entry) -> Listing {
        let tag = Arc::clone(&entry.tag);
        self.write()
            .by_tag
            .insert(Arc::clone(&tag), Arc::new(entry));
        Listing {
            directory: self.clone(),
            tag,
            address: None,
        }
    }

    pub(crate) fn by_tag(&self, tag: &str) -> Option<Arc<Entry>> {
        self.read().by_tag.get(tag).cloned()
    }

    /// The latest call with it. This looks at every call.
    pub(crate) fn by_call_id(&self, call_id: &str) -> Option<Arc<Entry>> {
        let entries = self.read();
        let with_it = entries
            .by_tag
            .values()
            .filter(|each| &*each.call_id == call_id);
        with_it.max_by_key(|each| each.number).cloned()
    }

    pub(crate) fn find(&self, id: &ConnectionId) -> Option<Arc<Entry>> {
        let entries = self.read();
        let tag = match id {
            ConnectionId::Tag(tag) => tag,
            ConnectionId::Address(address) => entries.by_address.get(address)?,
        };
        entries.by_tag.get(tag).cloned()
    }

    pub(crate) fn all(&self) -> Vec<Arc<Entry>> {
        let mut all: Vec<_> = self.read().by_tag.values().cloned().collect();
        all.sort_by(|a, b| a.tag.cmp(&b.tag));
        all
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.read().by_tag.is_empty()
    }

    fn read(&self) -> RwLockReadGuard<'_, Entries> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, Entries> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Listing {
    /// Our audio address, by which Convedia's clients name the call.
    pub(crate) fn set_address(&mut self, address: SocketAddr) {
        self.address = Some(address);
        let tag = Arc::clone(&self.tag);
        self.directory.write().by_address.insert(address, tag);
    }

    pub(crate) fn address(&self) -> Option<SocketAddr> {
        self.address
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        let mut entries = self.directory.write();
        entries.by_tag.remove(&self.tag);
        // The port may already serve another call.
        if let Some(address) = self.address
            && entries.by_address.get(&address) == Some(&self.tag)
        {
            entries.by_address.remove(&address);
        }
    }
}
