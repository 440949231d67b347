// Where a map's stations and users go, in pixels: to scale if the network has positions, and otherwise as a diagram.

const DEGREE = Math.PI / 180;
const NAMED_IN_HEXAGONS = 10;
export const NAME_INSIDE_RADIUS = 18;

const towards = ([x, y], distance, degrees) => [x + distance * Math.cos(degrees * DEGREE), y + distance * Math.sin(degrees * DEGREE)];

const isSector = (station) => station.azimuth_deg !== null;

/**
 * Return:
 * - `sites` and `areas`: each station's marker, and its outline if it has one. A sector's marker is drawn beside its mast;
 * - `masts` and `users`;
 * - `radius`, the smallest radius of a marker, and `roomy`, whether names fit;
 * - `middle`, half the height, and `scale`, the pixels per metre, or 0 in a diagram.
 */
export const place = (topology, siteDistance, width, height) =>
  ({ ...(topology.user_positions_m ? toScale : asDiagram)(topology, width, height, siteDistance), middle: height / 2 });

/** Return the outline of a macro's hexagon, or of a sector's third of it, in metres. */
function outline(station, siteDistance, neighbourDegrees) {
  const edge = (degrees) => {
    const offCentre = ((((degrees - neighbourDegrees + 30) % 60) + 60) % 60) - 30;
    return towards(station.position_m, siteDistance / 2 / Math.cos(offCentre * DEGREE), degrees);
  };
  if (!isSector(station)) return [0, 1, 2, 3, 4, 5].map((corner) => edge(neighbourDegrees + 30 + 60 * corner));
  return [station.position_m, ...[-60, -30, 0, 30, 60].map((turn) => edge(station.azimuth_deg + turn))];
}

function toScale({ stations, user_positions_m: users }, width, height, siteDistance) {
  const macros = stations.filter(({ tier }) => tier === "macro").map(({ position_m }) => position_m);
  const [[x0, y0] = []] = macros;
  const neighbour = macros.find(([x, y]) => Math.abs(Math.hypot(x - x0, y - y0) - siteDistance) < 0.01 * siteDistance);
  const neighbourDegrees = neighbour ? Math.atan2(neighbour[1] - y0, neighbour[0] - x0) / DEGREE : 0;
  const areas = stations.map((s) => (siteDistance && s.tier === "macro" ? outline(s, siteDistance, neighbourDegrees) : null));
  const sites = stations.map((s) => (siteDistance && isSector(s) ? towards(s.position_m, 0.27 * siteDistance, s.azimuth_deg) : s.position_m));

  const points = [...sites, ...users, ...areas.flatMap((area) => area ?? [])];
  const span = (axis) => points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]);
  const [[left, right], [bottom, top]] = [span(0), span(1)];
  const margin = siteDistance ? 8 : 30;
  const scale = Math.min((width - 2 * margin) / (right - left || 1), (height - 2 * margin) / (top - bottom || 1));
  const pixels = ([x, y]) => [width / 2 + (x - (left + right) / 2) * scale, height / 2 - (y - (top + bottom) / 2) * scale];
  const roomy = Math.min(width, height) / Math.sqrt(stations.length) > 70 && (!siteDistance || stations.length <= NAMED_IN_HEXAGONS);
  const radius = roomy && !siteDistance ? 11 : Math.max(3, Math.min(6, siteDistance ? (siteDistance * scale) / 18 : 6));
  const masts = stations.filter(isSector).map(({ position_m }) => pixels(position_m));
  return { sites: sites.map(pixels), areas: areas.map((area) => area?.map(pixels) ?? null), masts, users: users.map(pixels), radius, roomy, scale };
}

/** Stations on a ring, each with its users around it. Two of them go along the longer side. */
function asDiagram({ stations, cell }, width, height) {
  const count = stations.length;
  const [long, short] = [Math.max(width, height) / 2 - 6, Math.min(width, height) / 2 - 6];
  const gap = count === 1 ? Infinity : 0.88 * Math.sin(Math.PI / count); // the orbit, as a share of the ring
  const ring = (count === 2 ? long : short) / (1 + gap);
  const orbit = count === 1 ? 0.8 * short : Math.min(gap * ring, 0.9 * short);
  const first = count === 2 && width > height ? 180 : -90;
  const sites = stations.map((_, s) => towards([width / 2, height / 2], ring, first + (360 * s) / count));
  const sizes = stations.map((_, s) => cell.filter((own) => own === s).length);
  const seen = stations.map(() => 0);
  const users = cell.map((s) => towards(sites[s], orbit, 90 + (360 * (seen[s]++ + 0.5)) / sizes[s]));
  const radius = Math.max(3, Math.min(34, 0.55 * orbit));
  return { sites, areas: stations.map(() => null), masts: [], users, radius, roomy: radius >= NAME_INSIDE_RADIUS, scale: 0 };
}
