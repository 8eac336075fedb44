// The form works without this script, which adds the reason for a refusal.

const form = document.querySelector("form");
const refusal = document.querySelector("#refusal");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  refusal.textContent = "";
  const body = new URLSearchParams({ token: form.elements.token.value.trim() });
  const response = await fetch(form.action, { method: "POST", body }).catch(() => null);
  if (response?.ok) {
    location.replace(".");
    return;
  }
  if (!response) refusal.textContent = "The service cannot be reached.";
  else if (response.redirected) refusal.textContent = "Allow cookies for this site to sign in.";
  else if (response.status === 401) refusal.textContent = "That is not this service's token.";
  else refusal.textContent = `The service answered HTTP ${response.status}.`;
  form.elements.token.select();
});
