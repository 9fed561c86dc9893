package dnp3link

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestCRCCheckValue(t *testing.T) {
	if got := crc([]byte("123456789")); got != 0xEA82 {
		t.Errorf("CRC-16/DNP of the check string is %#04x", got)
	}
}

// frames returns the data of the frames in a stream that arrives piece octets at a time.
func frames(stream []byte, piece int) (found [][]byte) {
	var buffered []byte
	for chunk := range slices.Chunk(stream, piece) {
		buffered = append(buffered, chunk...)
		for {
			frame, n, ok := Parse(buffered, new([MaxData]byte))
			if ok {
				found = append(found, frame.Data)
			}
			if buffered = buffered[n:]; n == 0 {
				break
			}
		}
	}
	return found
}

func counting(n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(i)
	}
	return data
}

func TestEveryLengthSurvivesNoiseAndSplitting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	noises := [][]byte{nil, {0}, {0xFF}, {5}, {5, 0x64}, {5, 0x64, 0xFF, 0x44}}
	var stream []byte
	var want [][]byte
	for n := range MaxData + 1 {
		stream = Frame{Data: counting(n)}.Append(append(stream, noises[random.IntN(len(noises))]...))
		want = append(want, counting(n))
	}
	for _, piece := range []int{1, 32, len(stream)} {
		if got := frames(stream, piece); !slices.EqualFunc(want, got, bytes.Equal) {
			t.Errorf("in pieces of %d, %d frames came through as %d", piece, len(want), len(got))
		}
	}
}

func TestDamagedFrameCostsOnlyItself(t *testing.T) {
	damaged, good := Frame{Data: counting(100)}.Append(nil), Frame{Data: counting(6)}.Append(nil)
	check := func(what string, at int, start []byte) {
		if diff := cmp.Diff([][]byte{counting(6)}, frames(slices.Concat(start, good), 7)); diff != "" {
			t.Errorf("%s at %d (-want +got):\n%s", what, at, diff)
		}
	}
	for bit := range 8 * len(damaged) {
		flipped := slices.Clone(damaged)
		flipped[bit/8] ^= 1 << (bit % 8)
		check("bit flipped", bit, flipped)
	}
	for n := range damaged {
		check("cut", n, damaged[:n])
	}
}

func TestSegmentsRoundTrip(t *testing.T) {
	var segmenter Segmenter
	var assembler Assembler
	for _, size := range []int{1, 249, 250, 498, 2048, 20000} {
		var stream, got []byte
		for offset := 0; offset < size; offset += MaxSegment {
			stream = segmenter.Append(stream, Frame{}, counting(size), offset)
		}
		for _, segment := range frames(stream, MaxFrame) {
			got, _ = assembler.Add(segment, size)
		}
		if !bytes.Equal(got, counting(size)) {
			t.Errorf("a fragment of %d octets came back as %d", size, len(got))
		}
	}
}

func TestAssembler(t *testing.T) {
	for name, test := range map[string]struct {
		segments []string
		want     string
		err      error
	}{
		"wrapping":      {segments: []string{"\x7Fa", "\x80b"}, want: "ab"},
		"repeat":        {segments: []string{"\x40a", "\x01b", "\x01b", "\x82c"}, want: "abc"},
		"fresh start":   {segments: []string{"\x40a", "\x45b", "\x86c"}, want: "bc"},
		"gap":           {segments: []string{"\x40a", "\x82c"}, err: ErrGap},
		"no start":      {segments: []string{"\xC0a", "\x81b"}, err: ErrGap},
		"unlike repeat": {segments: []string{"\x40a", "\x01b", "\x01x", "\x82c"}, err: ErrGap},
		"too long":      {segments: []string{"\x40abc", "\x81de"}, err: ErrOversize},
	} {
		var a Assembler
		var got []byte
		var err error
		for _, segment := range test.segments {
			got, err = a.Add([]byte(segment), 4)
		}
		if string(got) != test.want || !errors.Is(err, test.err) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestSecondaryDeliversAConfirmedFrameOnce(t *testing.T) {
	const data = ConfirmedData | FCV
	var s Secondary
	for i, step := range []struct {
		control Control
		deliver bool
	}{{data, true}, {data, false}, {data | FCB, true}, {ResetLink, false}, {data, false}, {data | FCB, true}} {
		if reply, answer, deliver := s.Accept(step.control); reply != Ack || !answer || deliver != step.deliver {
			t.Errorf("step %d: got %v, %v, %v", i, reply, answer, deliver)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Frame{Control: UnconfirmedData, Dest: 1, Source: 10, Data: counting(40)}.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		frame, n, ok := Parse(b, new([MaxData]byte))
		if ok && !bytes.Equal(frame.Append(nil), b[:n]) || n == 0 && len(b) >= MaxFrame {
			t.Errorf("got %+v, %d, %v", frame, n, ok)
		}
	})
}

func FuzzAssembler(f *testing.F) {
	f.Add([]byte("\x40ab\n\x01cd\n\x82e"))
	f.Fuzz(func(t *testing.T, b []byte) {
		const limit = 16
		var a Assembler
		for segment := range bytes.SplitSeq(b, []byte("\n")) {
			if fragment, _ := a.Add(segment, limit); len(fragment) > limit || len(a.buf) > limit {
				t.Fatalf("%d octets returned, %d held", len(fragment), len(a.buf))
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	frame := Frame{Data: counting(MaxData)}.Append(nil)
	var scratch [MaxData]byte
	b.ReportAllocs()
	b.SetBytes(int64(len(frame)))
	for b.Loop() {
		Parse(frame, &scratch)
	}
}

// A header has the size and the CRC of a last block of eight octets.
func TestNextHeaderDoesNotCompleteACutFrame(t *testing.T) {
	cut := Frame{Control: UnconfirmedData, Dest: 1, Source: 10, Data: counting(24)}.Append(nil)
	next := Frame{Control: UnconfirmedData, Dest: 1, Source: 10, Data: counting(3)}
	got := frames(next.Append(cut[:len(cut)-headerSize]), 1)
	if diff := cmp.Diff([][]byte{next.Data}, got); diff != "" {
		t.Errorf("frames (-want +got):\n%s", diff)
	}
}
