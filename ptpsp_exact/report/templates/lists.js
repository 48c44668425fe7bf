// The tables of the page. Users' text only ever goes in through textContent.
const byId = (id) => document.getElementById(id);
const ROWS_SHOWN = 25;

function element(tag, text, className) {
  return Object.assign(document.createElement(tag), { textContent: text ?? "", className: className ?? "" });
}

function row(parent, cells, className) {
  const line = parent.appendChild(element("tr", "", className));
  for (const cell of cells) line.appendChild(element("td")).append(cell);
  return line;
}

function goTo(target) {
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}

function link(text, action) {
  const button = element("button", text, "link");
  button.addEventListener("click", action);
  return button;
}

const visits = new Map(data.patients.map((patient) => [patient.id, []]));
data.days.forEach((day, index) => {
  for (const [therapy, number, start, duration, , faults, , booked, room, status, stay] of day.treatments) {
    visits.get(therapy).push({ index, date: day.date, number, start, duration, faults, booked, room, status, stay });
  }
});
const times = (start, duration) => `${clock(start)}–${clock(start + duration)}`;
const inRoom = (start, [enters, minutes]) => times(start + enters, minutes);
const standing = (status, faults) => [status, ...faults.map((rule) => `breaks ${rule}`)].join(", ");

function showPatient(id, jump) {
  const patient = data.patients.find((candidate) => candidate.id === id);
  byId("patient").hidden = !patient;
  if (!patient) return;
  byId("patient-name").textContent = id;
  const { prescribed, given, planned, cancelled } = patient.fractions;
  const facts = [prescribed ? `${counted(prescribed, "fraction")}: ${given} ${data.given}, ${planned} planned, ${cancelled} cancelled` : "cancelled"];
  if (patient.delay !== null && planned) facts.push(`${counted(patient.delay, "day")} of finish delay`);
  if (patient.late) facts.push(`starts ${counted(patient.late, "day")} after its target`);
  if (patient.overall) facts.push(`overall time ${counted(patient.overall.days, "day")}, at the shortest ${patient.overall.shortest}`);
  if (patient.why) facts.push(patient.why);
  if (patient.slip) {
    const side = patient.slip > 0 ? "later" : "sooner";
    facts.push(`finishes on ${patient.last}, ${counted(Math.abs(patient.slip), "day")} ${side} than first planned (${patient.planned})`);
  }
  if (patient.missed.length) facts.push(`missed ${patient.missed.join(", ")}`);
  if (patient.lost.length) facts.push(`lost ${patient.lost.join(", ")} to an outage`);
  byId("patient-facts").textContent = [...facts, ...patient.rules].join("; ");
  byId("patient-call").textContent = patient.call && `To tell: ${patient.call}`;
  byId("visits-table").hidden = !visits.get(id).length;
  byId("visits").replaceChildren();
  for (const visit of visits.get(id)) {
    const date = link(visit.date, () => { show(visit.index); goTo(byId("day-chart")); });
    const cells = [visit.number, date, times(visit.start, visit.duration), inRoom(visit.start, visit.stay), visit.room ?? "", standing(visit.status, visit.faults)];
    row(byId("visits"), cells, visit.booked ? "booked" : "");
  }
  if (jump) goTo(byId("patient-name"));
}

// From a link elsewhere on the page, so what was searched for no longer holds.
function jumpToPatient(id) {
  byId("search").value = "";
  byId("matches").replaceChildren();
  showPatient(id, true);
}

function search() {
  const wanted = byId("search").value.trim().toLowerCase();
  const found = wanted ? data.patients.filter((patient) => patient.id.toLowerCase().includes(wanted)) : [];
  const chosen = found.find((patient) => patient.id.toLowerCase() === wanted) ?? (found.length === 1 ? found[0] : null);
  const others = found.filter((patient) => patient !== chosen);
  byId("matches").replaceChildren(...others.slice(0, ROWS_SHOWN).map((p) => link(p.id, () => showPatient(p.id, true))));
  if (others.length > ROWS_SHOWN) byId("matches").append(`and ${others.length - ROWS_SHOWN} more`);
  if (wanted && !found.length) byId("matches").append("No patient has that in their id.");
  showPatient(chosen?.id);
}

for (const patient of data.patients) Object.assign(patient, { away: patient.missed.length, down: patient.lost.length });
const isUsed = (key) => data.patients.some((patient) => patient[key]);
const REPLAN_COLUMNS = ["slip", "away", "down"];
const unused = REPLAN_COLUMNS.filter((key) => !isUsed(key));
for (const key of unused) document.querySelector(`th[data-key=${key}]`).remove();
let sorting = { key: ["slip", "late"].find(isUsed) ?? "delay", sign: -1 };
let showsAll = false;

function listWaiting() {
  const { key, sign } = sorting;
  const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b, undefined, { numeric: true }) : a - b);
  const waiting = data.patients.filter((p) => p.delay || p.late || p.slip > 0 || p.away || p.down).sort((a, b) => sign * compare(a[key], b[key]));
  byId("waiting-count").textContent = `${waiting.length} of ${counted(data.patients.length, "patient")} finish later than they could or than first planned, start after their target, or are short of a day.`;
  byId("waiting").replaceChildren();
  for (const p of showsAll ? waiting : waiting.slice(0, ROWS_SHOWN)) {
    const sinceFirstPlan = REPLAN_COLUMNS.filter((key) => !unused.includes(key)).map((key) => counted(p[key], "day"));
    const why = [p.why, p.away && "missed appointments", p.down && "an outage"].filter(Boolean).join("; ") || "moved by a replanning";
    const cells = [link(p.id, () => jumpToPatient(p.id)), p.delay, p.late, p.weight, p.room, p.first, p.last, ...sinceFirstPlan, why];
    row(byId("waiting"), cells).lastChild.className = "why";
  }
  byId("all-waiting").hidden = showsAll || waiting.length <= ROWS_SHOWN;
  for (const header of document.querySelectorAll("th[data-key]")) {
    header.setAttribute("aria-sort", header.dataset.key !== key ? "none" : sign > 0 ? "ascending" : "descending");
  }
}

function listRooms() {
  const day = data.days[chooser.selectedIndex];
  byId("rooms").replaceChildren();
  if (!day) return;
  for (const room of [...data.rooms, null]) {
    const own = day.treatments.filter((treatment) => treatment[8] === room).sort((a, b) => a[2] + a[10][0] - b[2] - b[10][0]);
    if (!own.length) continue;
    const box = byId("rooms").appendChild(element("div", "", "room"));
    const table = box.appendChild(element("table"));
    const header = table.createTHead();  // it is repeated on each printed page, so it holds the room and the date
    Object.assign(header.insertRow().appendChild(element("th")), { colSpan: 4 }).append(element("h3", `${room ?? "No room"}, ${day.date}`));
    header.insertRow().append(...["In the room", "Patient", "No.", "Status"].map((title) => element("th", title)));
    const body = table.createTBody();
    for (const [therapy, number, start, , , faults, , booked, , status, stay] of own) {
      const cells = [inRoom(start, stay), link(therapy, () => jumpToPatient(therapy)), number, standing(status, faults)];
      row(body, cells, booked ? "booked" : "");
    }
  }
}

byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  if (byId("patient").hidden) byId("matches").querySelector("button")?.focus();
  else goTo(byId("patient-name"));
});
byId("all-waiting").addEventListener("click", () => {
  showsAll = true;
  listWaiting();
  byId("waiting").rows[ROWS_SHOWN].querySelector("button").focus();
});
for (const header of document.querySelectorAll("th[data-key]")) {
  header.addEventListener("click", () => {
    const key = header.dataset.key;
    sorting = { key, sign: key === sorting.key ? -sorting.sign : ["id", "room", "first", "last"].includes(key) ? 1 : -1 };
    listWaiting();
  });
}
for (const button of document.querySelectorAll("[data-patient]")) {
  button.addEventListener("click", () => jumpToPatient(button.dataset.patient));
}
for (const button of document.querySelectorAll("[data-print]")) {
  button.addEventListener("click", () => { document.body.dataset.only = button.dataset.print; print(); });
}
addEventListener("beforeprint", () => { showsAll = true; listWaiting(); });
addEventListener("afterprint", () => delete document.body.dataset.only);
chart.addEventListener("drawn", listRooms);
listWaiting();
listRooms();
