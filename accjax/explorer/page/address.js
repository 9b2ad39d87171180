// Keeps the page's state in the fragment of its address, which _address.py writes and reads.

// Moves of one slider that follow each other this closely are one step in the browser's history.
const ONE_GESTURE = 1500; // milliseconds
// Safari refuses more than 100 changes of the address in 30 seconds.
const SETTLE = 350;

let gesture = { name: null, at: 0 };
let unwritten = null;

function keepAddress(address, asked) {
  const name = asked.slid.length ? asked.slid.join() : null;
  const goesOn = name !== null && name === gesture.name && performance.now() - gesture.at < ONE_GESTURE;
  const write = (how) => {
    unwritten = null;
    if (address !== location.hash.slice(1)) history[how](null, "", address ? `#${address}` : location.pathname);
  };
  gesture = { name, at: performance.now() };
  clearTimeout(unwritten?.timer);
  if (goesOn) {
    const finish = () => write("replaceState");
    unwritten = { finish, timer: setTimeout(finish, SETTLE) };
  } else if (!asked.isFromHistory) {
    unwritten?.finish();
    write("pushState");
  }
}

function followAddress() {
  clearTimeout(unwritten?.timer);
  unwritten = null;
  ask({ address: location.hash.slice(1), isFromHistory: true });
}
