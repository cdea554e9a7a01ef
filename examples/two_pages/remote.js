/* global stayConnected, element */
"use strict";

element("lamp").setAttribute("href", "lamp.html" + location.search);

stayConnected((session) => {
  for (const button of document.querySelectorAll("button")) {
    button.onclick = async () => {
      element("result").textContent = await session
        .call("example.lamp.set", button.value)
        .catch(({ message }) =>
          message === "wamp.error.no_such_procedure" ? "Open the lamp's page first." : message,
        );
    };
  }
});
