// The map. Names from the user's files reach the page only through textContent.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("layers").textContent);
  const colourOf = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  const STREET_ZOOM = 17;

  function element(tag, text) {
    return Object.assign(document.createElement(tag), { textContent: text });
  }

  function unpack(lines) {
    let lat = 0;
    let lon = 0;
    return lines.map((steps) =>
      Array.from({ length: steps.length / 2 }, (_, at) => {
        lat += steps[2 * at];
        lon += steps[2 * at + 1];
        return [lat * data.step, lon * data.step];
      }),
    );
  }

  function describe(site, prefix) {
    const facts = element("dl", "");
    facts.append(...site.facts.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
    const box = Object.assign(element("div", ""), { className: "site" });
    box.append(element("strong", prefix + site.title), facts);
    if (site.number) box.append(Object.assign(element("a", "Open its street view"), { href: `sites.html#site-${site.number}` }));
    return box;
  }

  // The wheel and one finger scroll the page until the reader has clicked the map.
  const map = L.map("map", { zoomSnap: 0.25, maxZoom: 20, scrollWheelZoom: false, dragging: !L.Browser.mobile });
  map.fitBounds(data.bounds, { padding: [12, 12], animate: false });
  map.on("click popupopen", () => [map.scrollWheelZoom, map.dragging].forEach((handler) => handler.enable()));
  map.attributionControl.setPrefix("Leaflet").addAttribution(data.credit);
  L.control.scale({ imperial: false }).addTo(map);
  ["roads", "lanes", "dots", "names"].forEach((name, at) => (map.createPane(name).style.zIndex = 410 + at));

  const canvas = L.canvas({ pane: "roads", padding: 0.3 });
  const road = (lines, color) => L.polyline(unpack(lines), { color, renderer: canvas, interactive: false });
  const quiet = road(data.quiet, "#cfd5db").addTo(map);
  const bands = data.speeds.map((band) => road(band.lines, band.colour));
  [...bands].reverse().forEach((band) => band.addTo(map));

  const regions = L.layerGroup(
    data.regions.flatMap((region) => [
      L.polyline(unpack(region.lines), { pane: "lanes", color: colourOf("ink"), opacity: 0.45, weight: 1.2, dashArray: "6 5", interactive: false }),
      L.tooltip(region.label, { pane: "names", permanent: true, direction: "center", className: "region-name" }).setContent(element("span", region.name)),
    ]),
  );

  const mostEnergy = [...data.sites, ...data.maxflow].reduce((most, site) => Math.max(most, site.energy), 0) || 1;
  function drawSites(sites, layout, prefix) {
    const color = colourOf(layout);
    return sites.map((site) => {
      const lane = L.polyline(site.line, { pane: "lanes", color, lineCap: "butt" });
      const look = { color: site.visit ? colourOf("visit") : "#fff", weight: site.visit ? 2.5 : 1, fillColor: color, fillOpacity: 0.9, className: `${layout}-site` };
      const dot = L.circleMarker(site.line.at(-1), { pane: "dots", ...look });
      const shapes = L.featureGroup([lane, dot]).bindPopup(() => describe(site, prefix), { minWidth: 220, maxWidth: 280 });
      return { lane, dot, shapes, size: Math.sqrt(site.energy / mostEnergy) };
    });
  }
  const plan = drawSites(data.sites, "plan", "");
  const maxflow = drawSites(data.maxflow, "maxflow", "MaxFlow: ");

  const kerbside = L.layerGroup(
    data.kerbside.map((place) => {
      const radius = 3 + 6 * Math.sqrt(place.energy / (data.kerbside[0].energy || 1));
      const look = { radius, color: colourOf("kerbside"), weight: 2.5, fillColor: "#fff", fillOpacity: 0.9, className: "kerbside-place" };
      return L.circleMarker(place.at, { pane: "dots", ...look }).bindPopup(() => describe(place, ""), { minWidth: 220, maxWidth: 280 });
    }),
  );

  function hideOverlappingNames() {
    const taken = [];
    for (const name of map.getPane("names").children) {
      const box = name.getBoundingClientRect();
      const hidden = taken.some((other) => box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom);
      name.style.visibility = hidden ? "hidden" : "";
      if (!hidden) taken.push(box);
    }
  }
  map.on("moveend", hideOverlappingNames);

  function fitToZoom() {
    const zoom = map.getZoom();
    const weight = Math.min(Math.max(1.45 ** (zoom - 12.5), 0.9), 7);
    // Many sites on a small map get smaller dots, so that the roads still show.
    const { x, y } = map.getSize();
    const spread = 2 ** Math.max(zoom - map.getBoundsZoom(data.bounds), 0);
    const largest = Math.min(Math.max(0.2 * spread * Math.sqrt((x * y) / (plan.length || 1)), 5), 11);
    quiet.setStyle({ weight: 0.7 * weight });
    bands.forEach((band) => band.setStyle({ weight }));
    for (const { lane, dot, size } of [...plan, ...maxflow]) {
      lane.setStyle({ weight: 1.6 * weight + 1 });
      dot.setRadius(zoom >= STREET_ZOOM ? 6 : largest * (0.3 + 0.7 * size));
    }
  }
  map.on("zoomend", fitToZoom);
  fitToZoom();

  const group = (sites) => L.layerGroup(sites.map((site) => site.shapes));
  const layers = { sites: group(plan), maxflow: group(maxflow), kerbside, regions };
  function show(name, shown) {
    if (name === "speeds") {
      bands.forEach((band, at) => band.setStyle({ color: shown ? data.speeds[at].colour : "#b4bcc5" }));
    } else {
      map[shown ? "addLayer" : "removeLayer"](layers[name]);
      hideOverlappingNames();
    }
  }
  for (const box of document.querySelectorAll("[data-layer]")) {
    box.addEventListener("change", () => show(box.dataset.layer, box.checked));
    show(box.dataset.layer, box.checked);
  }

  document.getElementById("sites").addEventListener("click", ({ target }) => {
    const site = plan[target.dataset.site];
    if (site) {
      document.querySelector('[data-layer="sites"]').checked = true;
      show("sites", true);
      document.getElementById("map").scrollIntoView({ block: "center" });
      map.setView(site.dot.getLatLng(), STREET_ZOOM + 0.5, { animate: false });
      // A popup stands north of its point, so from there it hides none of the lane.
      site.shapes.openPopup(site.lane.getLatLngs().reduce((top, point) => (point.lat > top.lat ? point : top)));
    }
  });

  // Paper has another width than the window.
  matchMedia("print").addEventListener("change", () => map.invalidateSize().fitBounds(data.bounds, { animate: false }));
})();
