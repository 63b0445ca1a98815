// The BitTorrent clients that the node protects, and the feeds that it goes by.

import { get, post } from "./api.js";
import { button, card, checkbox, choice, confirmed, field, fold, form, heading, hint, message, notice, row, submit, toast } from "./controls.js";
import { node } from "./live.js";
import { theirs } from "./shared/answer.js";
import { html } from "./shared/dom.js";
import { ago, capitalised, counted, dotted } from "./shared/words.js";

const KINDS = new Map([["qbittorrent", "qBittorrent"], ["transmission", "Transmission"]]);
const STATE_TONES = { watching: "good", offline: "bad", refused: "bad" };

export const setup = {
  title: "Setup",
  icon: "M4 7h9M18 7h2M4 17h2M11 17h9M15.5 4.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5M8.5 14.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5",

  async load() {
    const [clients, feeds] = await Promise.all([get("v1/clients"), get("v1/feeds")]);
    return { clients, feeds };
  },

  draw: (data) => [
    heading("Clients and feeds", "Where your node bans the distrusted, and which published lists it goes by."),
    data && [clientsCard(data.clients), feedsCard(data.feeds)],
  ],
};

const clientsCard = (clients) => card("BitTorrent clients",
  clients.length ? html("ul", { class: "list", id: "clients" }, clients.map(clientItem))
    : hint("None yet. Your node can ban the distrusted in qBittorrent or Transmission, and rate their peers."),
  fold("Add a client", form("client", addClient,
    row(choice("Program", "kind", [...KINDS]), field("Its web interface", "url", { required: true, placeholder: "http://127.0.0.1:8080" })),
    row(field("User, if it has a login", "user", { autocomplete: "off" }), field("Password", "password", { type: "password", autocomplete: "new-password" })),
    row(submit("Add client"), checkbox("Only watch: ban nobody", "observe")))));

async function addClient(fields) {
  const added = await post("v1/clients/add", { ...fields, observe: Boolean(fields.observe) });
  toast(["Added ", theirs(added.name), "."]);
}

async function removeClient(name) {
  if (!(await confirmed(["Remove ", theirs(name), "?"], "The bans that your node made there are lifted.", "Remove"))) return;
  try {
    await post("v1/clients/remove", { name });
  } catch (error) {
    if (error.status !== 502) throw error;
    const why = "Your node cannot lift its bans there now, and keeps trying. Or it can forget the client, with the bans in place.";
    if (!(await confirmed("The client cannot be reached", why, "Forget it"))) return;
    await post("v1/clients/remove", { name, force: true });
  }
  toast(["Removed ", theirs(name), "."]);
}

function clientItem({ name, kind, url, observe, state, error, version, rates, torrents, peers, bans }) {
  const work = state === "watching" && dotted(
    counted(torrents, "torrent"), counted(peers, "peer"),
    observe ? `would ban ${bans.toLocaleString("en")}` : counted(bans, "ban"), !rates && "this version cannot rate",
  );
  return html("li", { "data-key": name },
    html("div", { class: "grow" },
      html("p", {}, theirs(name, "who"), " ", html("span", { class: `chip ${STATE_TONES[state] ?? "old"}` }, capitalised(state))),
      work && html("p", { class: "small" }, work),
      html("p", { class: "quiet small" }, dotted(KINDS.get(kind), version, url)),
      error && notice(message(error))),
    button(`remove client ${name}`, "Remove", () => removeClient(name), { "aria-label": `Remove ${name}` }));
}

const feedsCard = (feeds) => card("Feeds",
  feeds.length ? html("ul", { class: "list", id: "feeds" }, feeds.map(feedItem))
    : hint("None yet. A feed is a published blocklist. Its word stays on this node."),
  fold("Add a feed", form("feed", addFeed, html("div", { class: "row end" },
    field("Its URL, or a file's whole path", "source", { required: true }), field("Name, if you like", "name"), submit("Add feed")))));

async function addFeed({ source, name }) {
  const added = await post("v1/feeds/add", { source: source.trim(), name: name.trim() });
  toast(["Added ", theirs(added.name), `, with ${counted(added.ranges, "range")}.`]);
}

function feedItem(feed) {
  const { name, source, error } = feed;
  const overruled = feed.overruled_by_allowlist + feed.overruled_by_dealings;
  const renew = async () => {
    const [now] = await post("v1/feeds/refresh", { name });
    if (!now.error) toast([theirs(name), now.changed > feed.changed ? " has changed." : " is unchanged."]);
  };
  const remove = async () => {
    if (!(await confirmed(["Remove the feed ", theirs(name), "?"], "The blocks that rest on it alone end.", "Remove"))) return;
    await post("v1/feeds/remove", { name });
  };
  return html("li", { class: "wraps", "data-key": name },
    html("div", { class: "grow" },
      theirs(name, "who"),
      html("p", { class: "small" }, dotted(
        counted(feed.ranges, "range"), `changed ${ago(node.time - feed.changed)}`,
        overruled > 0 && `${overruled.toLocaleString("en")} overruled`, feed.bad_lines > 0 && counted(feed.bad_lines, "bad line"))),
      html("p", { class: "quiet small" }, theirs(source)),
      error && notice(message(`it keeps its last list, as the refresh failed: ${error}`))),
    row(
      button(`refresh ${name}`, "Refresh", renew, { "aria-label": `Refresh ${name}` }),
      button(`remove feed ${name}`, "Remove", remove, { "aria-label": `Remove ${name}` })));
}
