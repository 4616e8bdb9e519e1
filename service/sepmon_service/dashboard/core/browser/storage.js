// What this browser remembers. Where storage is switched off, it lasts as long as the page.

function shelf(name) {
  const held = new Map();
  const attempt = (use) => {
    try {
      return use(window[name]);
    } catch (error) {
      console.info(`${name} is not usable: ${error.message}`);
      return null;
    }
  };
  return {
    get(key, fallback) {
      if (!held.has(key))
        held.set(
          key,
          attempt((from) => JSON.parse(from.getItem(`sepmon.${key}`))),
        );
      return held.get(key) ?? fallback;
    },
    set(key, value) {
      held.set(key, value);
      attempt((into) => into.setItem(`sepmon.${key}`, JSON.stringify(value)));
    },
  };
}

export const preferences = shelf("localStorage");

/** Forgotten when the tab closes. */
export const secrets = shelf("sessionStorage");
