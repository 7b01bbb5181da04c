// The sign-in page. It is served in the dashboard's place, so a reload opens the view that was asked for.

import { Refusal, byId, capital, fill, on, post } from "./page.js";

// A screen set up with user:password@host sends those only when it is asked for them.
if (new URL(document.URL).username) location.replace(new URL(`?basic${location.hash}`, document.URL));

on("sign-in", "submit", async (event) => {
  event.preventDefault();
  fill(byId("refusal"));
  try {
    await post("sign-in", { name: byId("user").value, password: byId("password").value });
    location.reload();
  } catch (error) {
    fill(byId("refusal"), error instanceof Refusal ? `${capital(error.message)}.` : "No answer from the server.");
    byId("password").select();
  }
});
