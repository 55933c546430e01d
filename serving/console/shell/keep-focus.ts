// Keeps the keyboard's place. A browser drops the focus when its control is disabled or removed, as a button is while
// its request runs, and a row once it is deleted.

export function keepFocus(): void {
  /** Where the focus may go back to, the best place first. It is empty while the pointer is in use. */
  let places: HTMLElement[] = [];
  let placesOnPage: HTMLElement[] = [];
  let isKeyboard = false;

  function remember(): void {
    const focused = document.activeElement;
    if (!isKeyboard || !(focused instanceof HTMLElement) || focused === document.body) return;
    const isInOverlay = focused.closest('[data-portal]') !== null;
    const heading = focused.closest('section')?.querySelector('h2');
    if (!isInOverlay) placesOnPage = heading ? [focused, heading] : [focused];
    places = isInOverlay ? [focused, ...placesOnPage] : placesOnPage;
  }

  function restore(): void {
    const focused = document.activeElement;
    if (places.length === 0 || (focused !== null && focused !== document.body && isUsable(focused))) return;
    // A button that is only waiting for its answer gets the focus back afterwards.
    const place = places.find(
      (one) => isUsable(one) || (one.isConnected && one.hasAttribute('data-loading')),
    );
    (place ?? document.querySelector('h1'))?.focus();
  }

  function onKey(): void {
    isKeyboard = true;
    remember();
  }

  function onPointer(): void {
    isKeyboard = false;
    places = placesOnPage = [];
  }

  addEventListener('keydown', onKey, true);
  addEventListener('focusin', remember, true);
  addEventListener('pointerdown', onPointer, true);
  // While Tab moves on, nothing has the focus for a moment. Taking it back then would trap the keyboard.
  const observer = new MutationObserver(() => requestAnimationFrame(() => document.hasFocus() && restore()));
  observer.observe(document.body, { subtree: true, childList: true, attributeFilter: ['disabled', 'inert'] });
}

const isUsable = (element: Element): boolean =>
  element.isConnected && !element.matches(':disabled, [inert] *');
