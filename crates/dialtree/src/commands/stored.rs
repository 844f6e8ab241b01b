//! What the commands that read the store share.

use std::error::Error;
use std::path::PathBuf;

use dialtree_server::Site;
use dialtree_store::Store;

#[derive(clap::Args)]
pub struct Place {
    /// The site's folder
    #[arg(long, value_name = "DIR", default_value = ".", global = true)]
    site: PathBuf,
    /// The folder for all that is stored [default: SITE/data]
    #[arg(long, value_name = "DIR", global = true)]
    data: Option<PathBuf>,
}

impl Place {
    /// A site with its data in the usual folder.
    pub fn of_site(site: PathBuf) -> Self {
        Self { site, data: None }
    }

    pub fn folder(&self) -> PathBuf {
        self.data.clone().unwrap_or_else(|| self.site.join("data"))
    }

    /// Gives nothing for a site that has never been served.
    pub fn open(&self) -> Result<Option<Store>, Box<dyn Error>> {
        if Store::exists(&self.folder()) || self.site().database().is_some() {
            self.create().map(Some)
        } else if self.data.is_none() && self.site.join("dialtree.toml").is_file() {
            Ok(None)
        } else {
            Err(format!(
                "there is no store in {}; name a site with --site, or its data folder with --data",
                self.folder().display()
            )
            .into())
        }
    }

    pub fn create(&self) -> Result<Store, Box<dyn Error>> {
        Store::open(&self.folder())
            .and_then(|store| store.sharing(self.site().database()))
            .map_err(|why| self.unusable(why))
    }

    pub fn unusable(&self, why: dialtree_store::Error) -> Box<dyn Error> {
        format!(
            "cannot use the data folder {}: {why}",
            self.folder().display()
        )
        .into()
    }

    /// The whole site, which must have no errors.
    pub fn load_site(&self) -> Result<Site, Box<dyn Error>> {
        super::load_site(&self.site)
    }

    /// Its settings alone. A site that is broken must not hide what is stored.
    pub fn site(&self) -> Site {
        Site::settings_only(&self.site)
    }
}
