// What surrounds every page: the bar, the warnings about this screen itself, and signing in.

import { el, setAttribute, show } from "../../core/browser/dom.js";
import { Sound } from "../../core/browser/sound.js";
import { preferences } from "../../core/browser/storage.js";
import { notice } from "./dialogs.js";
import { signIn, signOut } from "./sign_in.js";
import { soundControl } from "./sound_control.js";

const PAGES = { "/": "Monitor", "/surgeon": "Surgeon", "/overview": "Overview" };

/** The options are the page's own nodes for each place. */
export function frame(room, { heading = [], controls = [], links: moreLinks = [], banners = [] }) {
  const main = document.querySelector("main");
  const sound = new Sound();
  const [speaker, problem, form] = [soundControl(sound), notice(), signIn(room)];
  const leave = signOut(problem.say);
  const viewer = el("span.badge", {}, "VIEW ONLY");
  const links = Object.entries(PAGES)
    .filter(([href]) => href !== location.pathname)
    .map(([href, name]) => el("a.button", { href, target: "_blank" }, name));
  const brand = el("p.brand", {}, el("b", {}, "sepmon"), "Research software, not a medical device");
  const buttons = el("div.row", {}, speaker.node, ...controls);
  const nav = el("nav", {}, ...moreLinks, ...links, leave);
  const bar = el("div.bar", {}, brand, ...heading, viewer, buttons, nav);
  main.before(el("header.top", {}, bar, ...banners, problem.node), form);
  return {
    main,
    sound,
    say: problem.say,
    /** `audible` says whether this page could have anything to sound. */
    update(audible = room.case.mode !== "review") {
      const refused = room.link === "refused";
      show(form, refused);
      show(main, !refused);
      show(leave, !refused && preferences.get("signedIn", false));
      show(viewer, room.link === "live" && room.role === "viewer");
      setAttribute(document.body, "data-link", room.link);
      show(speaker.node, audible);
      speaker.update();
    },
  };
}
