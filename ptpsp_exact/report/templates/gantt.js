const chart = document.getElementById("gantt");
const chooser = document.getElementById("day");
const WIDTH = 1200, ROW = 40, LONGEST_LABEL = 60;

// Names often differ only at their end.
function label(name) {
  const letters = [...name], half = LONGEST_LABEL / 2;
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}` : name;
}

function widthOf(text, size) {
  const ruler = (widthOf.ruler ??= document.createElement("canvas").getContext("2d"));
  ruler.font = `${size}px system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

function clock(minutes) {
  const pad = (number) => String(number).padStart(2, "0");
  const size = Math.abs(minutes);
  return `${minutes < 0 ? "-" : ""}${pad(Math.floor(size / 60))}:${pad(size % 60)}`;
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// Users' text only ever goes in through textContent.
function add(parent, tag, attributes, text) {
  const element = document.createElementNS(chart.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function draw() {
  const day = data.days[chooser.selectedIndex];
  chart.replaceChildren();
  if (!day) return;
  document.getElementById("day-name").textContent = chooser.selectedOptions[0].text;
  const [first, last] = day.span, bottom = ROW * day.resources.length;
  const left = 24 + Math.max(0, ...day.resources.map(([name]) => widthOf(label(name), 12)));
  const x = (minute) => left + (WIDTH - left - 20) * (Math.min(last, Math.max(first, minute)) - first) / (last - first);
  const box = (parent, row, from, to, inset, style) => add(parent, "rect", {
    x: x(from), width: Math.max(0, x(to) - x(from)), y: row * ROW + inset, height: ROW - 2 * inset, ...style,
  });
  chart.setAttribute("viewBox", `0 0 ${WIDTH} ${bottom + 24}`);
  day.resources.forEach(([name, regular, unavailable], row) => {
    add(chart, "text", { class: "resource", x: left - 8, y: (row + 0.6) * ROW, "text-anchor": "end" }, label(name));
    box(chart, row, regular[1], last, 0, { fill: "#fbe3d6" });
    for (const [from, to] of [[first, Math.max(regular[0], day.opening[0])], ...unavailable, [day.opening[1], last]]) {
      box(chart, row, from, to, 0, { fill: "#cfd3d9" });
    }
  });
  const step = 30 * Math.ceil((last - first) / 500);
  for (let minute = Math.ceil(first / step) * step; minute <= last; minute += step) {
    add(chart, "line", { x1: x(minute), x2: x(minute), y1: 0, y2: bottom + 4, stroke: "#c0c5cc", "stroke-width": 0.5 });
    add(chart, "text", { x: x(minute), y: bottom + 18, "text-anchor": "middle" }, clock(minute));
  }
  const soundFirst = [...day.treatments].sort((a, b) => a[5].length - b[5].length);
  for (const [therapy, number, start, duration, colour, faults, uses, booked] of soundFirst) {
    const group = add(chart, "g", { class: faults.length ? "treatment broken" : "treatment" });
    const broken = faults.length ? `; breaks ${faults.join(", ")}` : "";
    add(group, "title", {}, `${therapy}, treatment ${number}: ${clock(start)} to ${clock(start + duration)}${booked ? ", booked" : ""}${broken}`);
    for (const [row, from, to, band, bands] of uses) {
      const outline = faults.length ? { stroke: "#d50000", "stroke-width": 3 } : { stroke: "#fff" };
      const height = (ROW - 10) / bands, y = row * ROW + 5 + band * height;
      box(group, row, start + from, start + to, 5, { y, height, fill: colour, "fill-opacity": booked ? 0.4 : 1, ...outline });
      if (bands === 1 && x(start + to) - x(start + from) > widthOf(therapy, 10) + 2) {
        const place = { x: x(start + (from + to) / 2), y: (row + 0.59) * ROW, "text-anchor": "middle" };
        add(group, "text", { ...place, fill: booked ? "#000" : "#fff", "font-size": 10 }, therapy);
      }
    }
  }
  chart.dispatchEvent(new Event("drawn"));
}

function show(index) {
  chooser.selectedIndex = Math.min(data.days.length - 1, Math.max(0, index));
  draw();
}

const indexOf = (number) => data.days.findIndex((day) => day.number === number);
for (const day of data.days) {
  const broken = day.treatments.some((treatment) => treatment[5].length) ? ", with violations" : "";
  chooser.add(new Option(`${day.name}: ${counted(day.treatments.length, "treatment")}, ${counted(day.extended, "extended minute")}${broken}`));
}
chooser.addEventListener("change", draw);
document.getElementById("previous").addEventListener("click", () => show(chooser.selectedIndex - 1));
document.getElementById("next").addEventListener("click", () => show(chooser.selectedIndex + 1));
for (const link of document.querySelectorAll("a[data-day]")) {
  link.addEventListener("click", () => show(indexOf(Number(link.dataset.day))));
}
addEventListener("pageshow", draw);  // after Back, a browser may have put the chooser where it was
show(indexOf(data.first));
