{
  const { scene, ...background } = JSON.parse(document.getElementById("data").textContent);
  gnssPads.mount(document.getElementById("drawing"), background).update(scene);
}
