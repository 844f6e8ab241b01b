//! Messages and greetings.

use axum::response::IntoResponse;
use dialtree_media::{Audio, NARROW};
use dialtree_store::{Greeting, Message};
use http::header;
use serde_json::json;

use crate::http::{Asked, Fault, Reply, data, done, missing};
use crate::services::GREETINGS;
use crate::support::{blocking, clock, new_id};

const LONGEST_GREETING: u64 = 180;

impl Asked {
    fn mailbox(&self) -> Result<String, Fault> {
        Some(self.text("mailbox")).filter(|id| self.server.site().has_mailbox(id)).ok_or_else(|| missing("mailbox"))
    }

    async fn message(&self) -> Result<Message, Fault> {
        let (mailbox, id) = (self.mailbox()?, self.text("id"));
        let found = self.server.store.run(move |store| store.message(&id)).await?;
        found.filter(|message| message.mailbox == mailbox).ok_or_else(|| missing("message"))
    }

    fn greeting(&self) -> Result<(String, String), Fault> {
        let kind = Some(self.text("kind")).filter(|kind| GREETINGS.contains(&kind.as_str()));
        Ok((self.mailbox()?, kind.ok_or_else(|| missing("kind of greeting"))?))
    }
}

pub async fn list(Asked { server, who, .. }: Asked) -> Reply {
    let site = server.site();
    let rows = server.store.run(move |store| {
        let own = site.settings.mailbox.iter().filter(|mailbox| who.role.is_some() || *mailbox.id.get_ref() == who.name);
        own.map(|mailbox| {
            let (id, counts) = (mailbox.id.get_ref(), store.counts(mailbox.id.get_ref())?);
            let greetings: Vec<_> = store.greetings(id, clock::now())?.into_iter().map(|it| it.kind).collect();
            Ok(json!({ "id": id, "name": mailbox.name, "new": counts.new, "saved": counts.saved, "greetings": greetings }))
        })
        .collect::<dialtree_store::Result<Vec<_>>>()
    });
    data(rows.await?)
}

pub async fn messages(asked: Asked) -> Reply {
    let mailbox = asked.mailbox()?;
    data(asked.server.store.run(move |store| store.messages(Some(&mailbox))).await?.iter().rev().collect::<Vec<_>>())
}

pub async fn audio(asked: Asked) -> Reply {
    let Message { id, received, .. } = asked.message().await?;
    let wav = asked.server.store.run(move |store| store.audio(&id)).await?;
    let name = received.strftime("inline; filename=\"voicemail-%Y%m%d-%H%M%S.wav\"").to_string();
    Ok(([(header::CONTENT_TYPE, "audio/wav".into()), (header::CONTENT_DISPOSITION, name)], wav).into_response())
}

pub async fn mark_heard(asked: Asked) -> Reply {
    let Message { id, mailbox, .. } = asked.message().await?;
    asked.server.store.run(move |store| store.mark_heard(&id)).await?;
    asked.server.mwi.update(&mailbox).await;
    done()
}

pub async fn delete(asked: Asked) -> Reply {
    let Message { id, mailbox, .. } = asked.message().await?;
    asked.server.store.run(move |store| store.delete_message(&id)).await?;
    asked.server.mwi.update(&mailbox).await;
    done()
}

pub async fn set_greeting(asked: Asked) -> Reply {
    let ((mailbox, kind), body) = (asked.greeting()?, asked.body.clone());
    let wav = blocking(move || match Audio::decode(body.into(), "", None) {
        Ok(audio) if audio.duration().as_secs() < LONGEST_GREETING => {
            Ok(dialtree_speech::level_file(audio.at_rate(NARROW)).to_wav())
        }
        Ok(_) => Err(Fault(422, format!("a greeting may last {LONGEST_GREETING} seconds at most"))),
        Err(why) => Err(Fault(422, format!("this file cannot be played: {why}; save it as WAV or MP3"))),
    });
    let wav = wav.await?;
    asked
        .server
        .store
        .run(move |store| store.set_greeting(&mailbox, &Greeting { kind, id: new_id() }, &wav[..], None))
        .await?;
    done()
}

pub async fn remove_greeting(asked: Asked) -> Reply {
    let (mailbox, kind) = asked.greeting()?;
    asked.server.store.run(move |store| store.remove_greeting(&mailbox, &kind)).await?;
    done()
}

pub async fn reset_pin(asked: Asked) -> Reply {
    let mailbox = asked.mailbox()?;
    asked.server.store.run(move |store| store.reset_pin(&mailbox)).await?;
    done()
}
