// Moves through the slices of a volume. Each layer is a picture of its z slices, one below the other.
(tool => {
  const { counts, shape, sides } = JSON.parse(tool.dataset.facts);
  const [layer, axis, slider] = ["layer", "axis", "slice"].map(name => tool.querySelector(`[name=${name}]`));
  const [canvas, caption] = ["canvas", "output"].map(name => tool.querySelector(name));
  const [pictures, keys] = ["img", ".stage > span"].map(name => [...tool.querySelectorAll(name)]);
  const draw = () => {
    const through = +axis.value, [across, down] = [[1, 2], [0, 2], [0, 1]][through];
    const [nx, ny, nz] = counts, picture = pictures[layer.selectedIndex];
    const at = Math.floor((+slider.value + 0.5) * counts[through] / shape[through]);
    [canvas.width, canvas.height] = [counts[across], counts[down]];
    canvas.style.width = `${340 * sides[across] / Math.max(sides[across], sides[down])}px`;
    canvas.style.aspectRatio = sides[across] / sides[down];
    const pen = canvas.getContext("2d");
    pen.imageSmoothingEnabled = false;
    if (through === 2) pen.drawImage(picture, 0, at * ny, nx, ny, 0, 0, nx, ny);
    // A column of a z slice becomes a row.
    if (through === 0) pen.setTransform(0, 1, 1, 0, 0, 0);
    for (let z = 0; z < nz; z++) {
      if (through === 1) pen.drawImage(picture, 0, z * ny + at, nx, 1, 0, z, nx, 1);
      if (through === 0) pen.drawImage(picture, at, z * ny, 1, ny, z, 0, 1, ny);
    }
    keys.forEach((key, index) => (key.hidden = index !== layer.selectedIndex));
    caption.value = `${"xyz"[through]} = ${slider.value}`;
  };
  axis.onchange = () => {
    slider.max = shape[axis.value] - 1;
    slider.value = shape[axis.value] >> 1;
    draw();
  };
  layer.onchange = slider.oninput = draw;
  addEventListener("load", axis.onchange);
})(document.currentScript.previousElementSibling);
