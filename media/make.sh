#!/usr/bin/env bash
# Makes every prompt, clip and word in this folder, in one synthetic voice.
# Needs piper (pip install piper-tts), sox, and ffmpeg with libx264 and the DejaVu fonts.
set -euo pipefail

model=$(realpath "${1:?usage: make.sh en_US-ljspeech-medium.onnx}")
cd "$(dirname "$0")"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

words=(
    zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty
    ninety hundred thousand million billion
    zeroth first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth
    thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth
    thirtieth fortieth fiftieth sixtieth seventieth eightieth ninetieth hundredth thousandth
    millionth billionth
    january february march april may june july august september october november december
    sunday monday tuesday wednesday thursday friday saturday
    oh oclock am pm hour hours minute minutes seconds dollar dollars cent cents
    and minus point star pound a b c d
)

# Words whose file name would be read wrongly. Double brackets hold phonemes.
declare -A spellings=(
    [oclock]="o'clock" [am]="[[ˌeɪˈɛm.]]" [pm]="[[pˌiːˈɛm.]]" [a]="[[ˈeɪ.]]" [zeroth]="[[zˈiəɹoʊθ.]]"
)

declare -A sentences=(
    [av/main_menu.pcm]="Main menu. For the video portal, press one. To record a message, press two."
    [av/vportal_menu.pcm]="This is the video portal. To watch the clip, press two."
    [av/clip2.pcm]="Here is your clip. The sound and the picture come from two files, played together."
    [public/welcome.wav]="Welcome. You have reached the media server."
    [prompts/enter_pin.wav]="Please enter your pin code, then press the pound key."
    [prompts/wrong_pin.wav]="Sorry, that pin code is not correct."
    [prompts/leave_message.wav]="Please leave your message after the tone."
    [prompts/goodbye.wav]="Thank you for calling. Goodbye."
    [prompts/joined.wav]="You have joined the conference."
)

# The decibels that bring a file to -20 dBFS RMS, as far as its peaks allow.
gain_for() {
    sox "$1" -n stats 2>&1 | awk '
        /^Pk lev/ { headroom = -1 - $4 }
        /^RMS lev/ { gain = -20 - $4; print (gain < headroom ? gain : headroom) }'
}

# Brings a take to 8 kHz mu-law with no silence at its ends, at -20 dBFS RMS.
master() {
    local take=$1 file=$2 type=wav gain
    [[ $file == *.pcm ]] && type=ul
    sox -D "$take" "$scratch/trimmed.wav" gain -n -3 silence 1 0.005 -48d reverse \
        silence 1 0.005 -48d fade 0.01 reverse fade 0.005 highpass 100 rate 8000
    gain=$(gain_for "$scratch/trimmed.wav")
    mkdir -p "$(dirname "$file")"
    sox -D "$scratch/trimmed.wav" -t "$type" -e mu-law "$file" gain "$gain" pad 0.02 0.03
}

# Words follow each other, so the faint tail of each goes, and they are said a little faster.
tighten() {
    local file=$1 gain
    sox -D "$file" -e signed "$scratch/tight.wav" silence 1 0.005 -48d reverse \
        silence 1 0.005 -48d fade 0.01 reverse tempo -s 1.1
    gain=$(gain_for "$scratch/tight.wav")
    sox -D "$scratch/tight.wav" -e mu-law "$file" gain "$gain" pad 0 0.01
}

# Speaks everything in one run, since loading the model takes longer than a word.
speak() {
    local files=() texts=() word file takes index
    for word in "${words[@]}"; do
        files+=("voice/en/$word.wav")
        texts+=("${spellings[$word]:-$word.}")
    done
    for file in "${!sentences[@]}"; do
        files+=("$file")
        texts+=("${sentences[$file]}")
    done
    # Without noise, the model says the same on every run.
    printf '%s\n' "${texts[@]}" | piper --model "$model" --output-dir "$scratch/takes" \
        --length-scale 1.12 --noise-scale 0 --noise-w-scale 0 --sentence-silence 0.25
    mapfile -t takes < <(printf '%s\n' "$scratch"/takes/*.wav | sort --version-sort)
    for index in "${!files[@]}"; do
        master "${takes[index]}" "${files[index]}"
    done
    for word in "${words[@]}"; do
        tighten "voice/en/$word.wav"
    done
}

# Films a title and two lines, over a bar that moves for as long as the sound lasts.
film() {
    local name=av/$1 colour=$2 title=$3 first=$4 second=$5 seconds scene
    local text="drawtext=font=DejaVu Sans\\\\:bold:fontcolor=white"
    seconds=$(awk -v bytes="$(wc -c <"$name.pcm")" 'BEGIN { print bytes / 8000 }')
    scene="color=$colour:size=qcif:rate=15000/1001:duration=${seconds}[back];
        color=orange:size=176x8:rate=15000/1001[bar];
        [back][bar]overlay=x=W*(t/$seconds-1):y=H-8:shortest=1,
        $text:fontsize=22:x=(w-tw)/2:y=18:text=$title,
        $text:fontsize=14:x=10:y=66:text=$first,
        $text:fontsize=14:x=10:y=94:text=$second"
    local ffmpeg=(ffmpeg -v error -y -filter_complex "$scene" -pix_fmt yuv420p -g 15 -bitexact)
    # A header on every GOB lets each RTP packet start at one (RFC 2190 mode A).
    "${ffmpeg[@]}" -c:v h263 -q:v 11 -ps 1 -f h263 "$name.vid"
    "${ffmpeg[@]}" -c:v libx264 -profile:v baseline -level 1.1 -crf 25 \
        -x264-params slice-max-size=1000 -movflags +faststart "$name.h264.mp4"
}

speak
film main_menu 0x14365c "Main menu" "1  Video portal" "2  Record message"
film vportal_menu 0x1c5236 "Video portal" "2  Watch the clip" " "
film clip2 0x5c1c40 "Clip 2" "Sound and picture" "played together"
