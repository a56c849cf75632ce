// One file's shapes on the GPU. A texture holds each part's colour, so repainting uploads no geometry.

import { SELECTED } from "../lib/colours.js";
import * as three from "../vendor/three.js";

/** @typedef {import("./glb.js").Product} Product */
/**
 * How a product is drawn: `#rrggbb`; `own` for the model's colours; `ghost` for faint context; `hidden`.
 * @typedef {(product: Product) => string} Paint
 */

const PALETTE_WIDTH = 1024;
const GHOST = [176, 186, 198, 16];
/** An opacity byte below this marks a ghost. */
const LEAST_OPACITY = 80;

const VERTEX = `
  attribute float part;
  uniform sampler2D palette;
  uniform vec2 opacities;
  flat varying vec4 colour;
  flat varying int number;
  varying vec3 place;
  void main() {
    number = int(part);
    colour = texelFetch(palette, ivec2(number % ${PALETTE_WIDTH}, number / ${PALETTE_WIDTH}), 0);
    place = (modelMatrix * vec4(position, 1.0)).xyz;
    float opacity = floor(colour.a * 255.0 + 0.5);
    bool isDrawn = opacity >= opacities.x && opacity <= opacities.y;
    gl_Position = isDrawn ? projectionMatrix * viewMatrix * vec4(place, 1.0) : vec4(2.0, 2.0, 2.0, 1.0);
  }`;

/** @param {string} result the pixel, with its opacity multiplied in */
const fragment = (result) => `
  uniform float cut;
  uniform int layer;
  flat varying vec4 colour;
  flat varying int number;
  varying vec3 place;
  void main() {
    vec3 normal = normalize(cross(dFdx(place), dFdy(place)));
    if (place.y > cut) discard;
    gl_FragColor = ${result};
  }`;

const FACE = "vec4(colour.rgb * (0.92 + 0.16 * dot(normal, vec3(-0.6, 0.85, 0.3))), 1.0) * colour.a";
const LINE = "vec4(colour.rgb * 0.42, 1.0) * 0.6";
const GHOST_LINE = "vec4(0.69, 0.72, 0.77, 1.0) * 0.26";
const NUMBER = "vec4(ivec4(number & 255, (number >> 8) & 255, number >> 16, layer + 1)) / 255.0";

/** Cameras see the first; picking sees the second. */
export const [SEEN, PICKED] = [0, 1];

export class Layer {
  /** @param {import("./glb.js").Shapes} shapes @param {number} place in the viewer's list @param {{value: number}} cut */
  constructor(shapes, place, cut) {
    this.shapes = shapes;
    /** @type {Product[]} those that are drawn in full */
    this.solid = [];
    const rows = Math.ceil(shapes.parts.length / PALETTE_WIDTH) || 1;
    this.colours = new Uint8Array(PALETTE_WIDTH * rows * 4);
    this.palette = new three.DataTexture(this.colours, PALETTE_WIDTH, rows);
    const [position, part] = [new three.BufferAttribute(shapes.positions, 3), new three.BufferAttribute(shapes.partOf, 1)];
    const [faces, lines] = [shapes.triangles, shapes.creases].map((indices) =>
      new three.BufferGeometry().setAttribute("position", position).setAttribute("part", part).setIndex(new three.BufferAttribute(indices, 1)));
    const [ghosts, opaque, glass, any] = [[1, LEAST_OPACITY - 1], [255, 255], [LEAST_OPACITY, 254], [LEAST_OPACITY, 255]];
    // Ghosts go first and write no depth, so that they never veil what matters.
    /** @type {[typeof faces, string, number[], boolean][]} */
    const passes = [
      [faces, FACE, ghosts, false], [lines, GHOST_LINE, ghosts, false],
      [faces, FACE, opaque, true], [faces, FACE, glass, false], [lines, LINE, any, false], [faces, NUMBER, any, true],
    ];
    this.passes = passes.map(([geometry, result, opacities, depthWrite], order) => {
      const material = new three.ShaderMaterial({
        vertexShader: VERTEX, fragmentShader: fragment(result), depthWrite, side: three.DoubleSide,
        uniforms: { palette: { value: this.palette }, opacities: { value: opacities }, cut, layer: { value: place } },
        polygonOffset: geometry === faces, polygonOffsetFactor: 1, polygonOffsetUnits: 1,
        ...(depthWrite ? {} : { blending: three.CustomBlending, blendSrc: three.OneFactor, blendDst: three.OneMinusSrcAlphaFactor }),
      });
      const object = geometry === faces ? new three.Mesh(geometry, material) : new three.LineSegments(geometry, material);
      // Where two files have a face in one place, the first file's is drawn last, and so shows.
      [object.renderOrder, object.frustumCulled] = [order - place / 2, false];
      object.layers.set(result === NUMBER ? PICKED : SEEN);
      return { object, opacities };
    });
    this.group = new three.Group().add(...this.passes.map(({ object }) => object));
  }

  /** @param {Paint} paint */
  paint(paint) {
    const [solid, used] = [new Set(), new Set()];
    this.shapes.parts.forEach(({ product, colour: own }, place) => {
      const colour = bytesOf(paint(product), own);
      this.colours.set(colour, place * 4);
      used.add(colour[3]);
      if (colour[3] >= LEAST_OPACITY) solid.add(product);
    });
    this.solid = [...solid];
    this.palette.needsUpdate = true;
    for (const { object, opacities: [least, most] } of this.passes) {
      object.visible = [...used].some((opacity) => least <= opacity && opacity <= most);
    }
  }

  dispose() {
    this.group.removeFromParent();
    this.palette.dispose();
    for (const { object } of this.passes) {
      object.geometry.dispose();
      object.material.dispose();
    }
  }
}

/** @param {string} look @param {number[]} own */
function bytesOf(look, own) {
  if (look === "hidden") return [0, 0, 0, 0];
  if (look === "ghost") return GHOST;
  if (look === "own") return [own[0], own[1], own[2], Math.max(own[3], LEAST_OPACITY)];
  const colour = parseInt(look.slice(1), 16);
  const bytes = [colour >> 16, (colour >> 8) & 255, colour & 255];
  // Glass stays glass: paler, and clear.
  return own[3] < 255 && look !== SELECTED ? [...bytes.map((byte) => (byte + 255) >> 1), 175] : [...bytes, 255];
}
