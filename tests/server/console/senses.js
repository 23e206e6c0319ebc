// What a page hears and sees in a media element, for the tests to ask.

window.senses = {
  /** The loudest frequency, to the nearest 100 Hz. Silence is 0. */
  tone(element) {
    if (!element.srcObject?.getAudioTracks().length) return 0;
    if (this.stream !== element.srcObject) {
      this.stream = element.srcObject;
      this.context = new AudioContext({ sampleRate: 16000 });
      this.analyser = new AnalyserNode(this.context, { fftSize: 1024, smoothingTimeConstant: 0 });
      this.context.createMediaStreamSource(this.stream).connect(this.analyser);
    }
    const levels = new Float32Array(this.analyser.frequencyBinCount);
    this.analyser.getFloatFrequencyData(levels);
    const loudest = Math.max(...levels);
    return loudest < -50 ? 0 : Math.round((levels.indexOf(loudest) * 16000) / 1024 / 100) * 100;
  },

  /** "red", "green", "blue" or "none", at fractions of the picture's width and height. */
  colour(element, x, y) {
    if (!element.videoWidth) return "none";
    const canvas = new OffscreenCanvas(100, 100).getContext("2d");
    canvas.drawImage(element, 0, 0, 100, 100);
    const [red, green, blue] = canvas.getImageData(x * 100, y * 100, 1, 1).data;
    const strong = Object.entries({ red, green, blue }).filter(([, level]) => level > 60);
    return strong.length === 1 ? strong[0][0] : "none";
  },
};
