//! The console's files, which are part of the program. They hold no data, so no token guards them.

use actix_web::HttpResponse;
use actix_web::http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY};
use actix_web::web::{self, ServiceConfig};

/// Trusted Types make the browser refuse every way of turning a caller's text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// The path, the media type and the text of each file.
macro_rules! files {
    ($($kind:literal: $($name:literal)*;)*) => {
        &[$($((
            concat!("/console/", $name),
            concat!($kind, "; charset=utf-8"),
            include_str!(concat!("console/", $name)),
        ),)*)*]
    };
}

const FILES: &[(&str, &str, &str)] = files! {
    "image/svg+xml": "icon.svg";
    "text/css": "page.css" "phone.css" "views.css";
    "text/javascript": "actors.js" "api.js" "call.js" "calls.js" "conferences.js" "dom.js"
        "format.js" "ladder.js" "load.js" "main.js" "phone.js" "scripts.js" "search.js";
};

pub(super) fn routes(routes: &mut ServiceConfig) {
    let page = include_str!("console/index.html");
    for &(path, kind, text) in FILES
        .iter()
        .chain(&[("/", "text/html; charset=utf-8", page)])
    {
        routes.service(web::resource(path).get(move || async move {
            HttpResponse::Ok()
                .content_type(kind)
                .insert_header((CONTENT_SECURITY_POLICY, POLICY))
                .insert_header((REFERRER_POLICY, "no-referrer"))
                .body(text)
        }));
    }
}
