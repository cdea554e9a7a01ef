/* global stayConnected, element */
"use strict";
{
  let changes = 0;

  /** @param {string} colour */
  const setLamp = (colour) => {
    if (!CSS.supports("color", colour)) throw new Error(`${colour} is not a colour`);
    element("lamp").style.color = colour;
    element("state").textContent = colour;
    return `The lamp is ${colour} (change ${++changes})`;
  };

  element("remote").setAttribute("href", "remote.html" + location.search);
  // With several lamps open, the newest takes the calls.
  stayConnected((session) => session.register("example.lamp.set", setLamp, { invoke: "last" }));
}
