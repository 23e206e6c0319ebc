//! The store as its users see it: on real folders, web servers on loopback, and other tools' files.

mod fetching;
mod folders;
mod playing;
mod recording;
mod site;
mod speaking;
mod streaming;
mod trust;
mod uploading;
mod web;
