{
  const { basemaps, scene } = JSON.parse(document.getElementById("data").textContent);
  gnssPads.mount(document.getElementById("drawing"), { basemaps }).update(scene);
}
