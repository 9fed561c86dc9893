package dnp3_test

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/internal/sim/dnp3sim"
	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
)

// tap keeps the frames that the client writes.
type tap struct {
	io.ReadWriteCloser
	frames *[]tshark.Frame
}

func (t tap) Write(frame []byte) (int, error) {
	if len(frame) > 0 {
		*t.frames = append(*t.frames, tshark.Frame{Data: slices.Clone(frame)})
	}
	return t.ReadWriteCloser.Write(frame)
}

// sendEverything makes every kind of request. It returns what tshark should see
// in each frame, as fields without their "dnp3." prefix.
func sendEverything(t *testing.T, r *rig) (want []string) {
	ctx := t.Context()
	expect := func(err error, frames ...string) {
		t.Helper()
		must(t, err)
		want = append(want, frames...)
	}
	read := func(headers ...dnp3.Header) error {
		_, err := r.Read(ctx, headers...)
		return err
	}
	second := func(_ time.Duration, err error) error { return err }
	ai, counters := dnp3.AnalogInput.Static(3), dnp3.Range(dnp3.Counter.Static(0), 1, 2)
	r.table.Fill(30, 1, ramp(0, 400)...)

	expect(r.LinkStatus(ctx), "ctl=0xc9 dst=10 src=1")
	expect(r.ResetLink(ctx), "ctl=0xc0")
	r.device.Restart()
	expect(read(dnp3.Range(ai, 1, 2), dnp3.Range(ai, 3, 300)),
		"ctl=0xc4 al.func=1 al.obj=0x1e03,0x1e03 al.objq.range=0,1 al.range.start=1,3 al.range.stop=2,300",
		"al.func=2 al.obj=0x5001 al.range.start=7 al.range.stop=7 al.bit=0")
	expect(read(dnp3.Count(ai, 2), dnp3.Count(ai, 256)), "al.objq.range=7,8 al.range.quantity=2,256")
	expect(read(dnp3.Indexes(ai, 4, 5)), "al.objq.prefix=1 al.objq.range=7 al.index=4,5")
	expect(read(dnp3.Indexes(ai, 300)), "al.objq.prefix=2 al.objq.range=8 al.index=300")
	expect(read(dnp3.WithQualifier(dnp3.Indexes(ai, 4, 5), 0x18)), "al.objq.prefix=1 al.objq.range=8 al.index=4,5")
	expect(read(dnp3.WithQualifier(dnp3.Indexes(ai, 4, 300), 0x27)), "al.objq.prefix=2 al.objq.range=7 al.index=4,300")
	expect(read(dnp3.WithQualifier(dnp3.Range(ai, 1, 2), 0x01), dnp3.WithQualifier(dnp3.Count(ai, 3), 0x08)),
		"al.objq.range=1,8 al.range.stop=2 al.range.quantity=3")
	addEvents(r.device, 1)
	expect(r.Poll(ctx, new(collector).handle, dnp3.AllClasses),
		"al.func=1 al.obj=0x3c02,0x3c03,0x3c04,0x3c01 al.objq.range=6,6,6,6", "al.func=0 al.uns=0")
	expect(r.EnableUnsolicited(ctx, dnp3.Class1|dnp3.Class3), "al.func=20 al.obj=0x3c02,0x3c04")
	expect(r.DisableUnsolicited(ctx, dnp3.Class2), "al.func=21 al.obj=0x3c03")
	expect(r.AssignClass(ctx, dnp3.Class2, dnp3.All(dnp3.Counter.Static(0))), "al.func=22") // tshark shows no objects for it

	const trip = " al.obj=0x0c01 al.index=300 ctl.op=1 ctl.trip=2 al.count=2 al.on_time=500 al.off_time=250"
	expect(r.Operate(ctx, dnp3.SelectBeforeOperate, dnp3.CROB{Index: 300, Code: dnp3.Trip, Count: 2, On: 500 * time.Millisecond, Off: 250 * time.Millisecond}),
		"al.func=3"+trip, "al.func=4"+trip)
	expect(r.Operate(ctx, dnp3.DirectOperateNoAck, dnp3.CROB{Code: dnp3.Close}), "al.func=6 ctl.op=1 ctl.trip=1 al.count=1")
	expect(r.Operate(ctx, dnp3.DirectOperate, dnp3.Setpoint{Value: -70000}, dnp3.Setpoint{Value: -2, Format: dnp3.Int16},
		dnp3.Setpoint{Value: 1.5, Format: dnp3.Float32}, dnp3.Setpoint{Value: 0.25, Format: dnp3.Float64}),
		"al.func=5 al.obj=0x2901,0x2902,0x2903,0x2904 al.anaout.int=-70000,-2 al.anaout.float=1.5 al.anaout.double=0.25")
	expect(r.Freeze(ctx, dnp3.FreezeOnly), "al.func=7 al.obj=0x1400 al.objq.range=6")
	expect(r.Freeze(ctx, dnp3.FreezeOnlyNoAck), "al.func=8")
	expect(r.Freeze(ctx, dnp3.FreezeAndClear, counters), "al.func=9 al.range.start=1 al.range.stop=2")
	expect(r.Freeze(ctx, dnp3.FreezeAndClearNoAck), "al.func=10")
	expect(r.FreezeAt(ctx, epoch, 15*time.Minute, counters), "al.func=11")
	want = append(want, sendFileRequests(t, r)...)
	expect(r.SetDeadbands(ctx, dnp3.Deadband{Index: 1, Value: 5}), "al.func=2 al.obj=0x2201 al.index=1")
	expect(r.SetDeadbands(ctx, dnp3.Deadband{Index: 1, Value: 70000}), "al.func=2 al.obj=0x2202")
	expect(r.SetDeadbands(ctx, dnp3.Deadband{Index: 1, Value: 0.5}), "al.func=2 al.obj=0x2203")
	expect(r.WriteOctetString(ctx, 3, "hi"), "al.func=2 al.index=3 al.octet_string=6869")

	_, err := r.ReadClock(ctx)
	expect(err, "al.func=1 al.obj=0x3201 al.range.quantity=1")
	expect(r.SetClock(ctx, epoch, dnp3.TimeMeasured), "al.func=23", "al.func=2 al.obj=0x3201")
	expect(r.SetClock(ctx, epoch, dnp3.TimeLAN), "al.func=24", "al.func=2 al.obj=0x3203")
	_, err = r.Attributes(ctx, 0)
	wantError(t, err, gridpoll.ErrRefused)
	expect(nil, "al.func=1 al.obj=0x00fe al.range.start=0 al.range.stop=0")

	for _, code := range []uint8{0x17, 0x18, 0x27} {
		c, err := r.line.Client(address, dnp3.ClientConfig{WriteQualifier: code})
		must(t, err)
		expect(c.Operate(ctx, dnp3.DirectOperate, latches(3, 200)...),
			fmt.Sprintf("al.func=5 al.objq.prefix=%d al.objq.range=%d al.index=3,200", code>>4, code&15))
	}

	confirmed, err := r.line.Client(address, dnp3.ClientConfig{LinkConfirm: true, MaxRequest: 2048})
	must(t, err)
	_, err = confirmed.Read(ctx, slices.Repeat([]dnp3.Header{analogs(0, 0)}, 60)...)
	expect(err, "ctl=0xf3 tr.fir=1 tr.fin=0", "ctl=0xd3 tr.fir=0 tr.fin=1 al.func=1")
	all, err := r.line.Client(dnp3.Broadcast, dnp3.ClientConfig{})
	must(t, err)
	expect(all.Freeze(ctx, dnp3.FreezeOnlyNoAck), "dst=65535 al.func=8")
	expect(second(r.WarmRestart(ctx)), "al.func=14")
	expect(second(r.ColdRestart(ctx)), "al.func=13")
	return want
}

func sendFileRequests(t *testing.T, r *rig) []string {
	ctx := t.Context()
	must(t, r.WriteFile(ctx, "/a.txt", strings.NewReader("hi"), 2, dnp3.FileOptions{}))
	_, err := r.ReadFile(ctx, "/a.txt", io.Discard, dnp3.FileOptions{})
	must(t, err)
	_, err = r.FileInfo(ctx, "/a.txt")
	must(t, err)
	wantError(t, r.WriteFile(ctx, "/b", strings.NewReader(""), 1, dnp3.FileOptions{}), io.EOF)
	return []string{
		"al.func=25 al.obj=0x4603 al.file_name=/a.txt al.file.mode=2 al.file.size=0x00000002 al.file.maxblock=233 al.file.reqID=1",
		"al.func=2 al.obj=0x4605 al.file.handle=0x00000001 al.file.blocknum=0x00000000 al.file.lastblock=1 al.file.data=6869",
		"al.func=26 al.obj=0x4604 al.file.handle=0x00000001 al.file.reqID=3",
		"al.func=25 al.obj=0x4603 al.file_name=/a.txt al.file.mode=1 al.file.maxblock=2030",
		"al.func=1 al.obj=0x4605 al.file.handle=0x00000002 al.file.blocknum=0x00000000 al.file.lastblock=0",
		"al.func=26 al.obj=0x4604 al.file.handle=0x00000002",
		"al.func=28", // tshark shows no objects for it
		"al.func=25 al.file_name=/b",
		"al.func=30", // nor for this
	}
}

func TestTsharkDissectsEveryRequest(t *testing.T) {
	var (
		r      *rig
		frames []tshark.Frame
		want   []string
	)
	device := acceptsEverything
	device.Files = new(dnp3sim.Files)
	setup{
		device: device,
		line: dnp3.Config{Dial: func(ctx context.Context) (io.ReadWriteCloser, error) {
			conn, err := r.server.Dial(ctx)
			return tap{conn, &frames}, err
		}},
	}.run(t, func(t *testing.T, built *rig) {
		r = built
		want = sendEverything(t, r)
	})
	if len(frames) != len(want) {
		t.Fatalf("%d frames were sent, not %d", len(frames), len(want))
	}

	const headerCRC, dataCRCs, complaints = "dnp.hdr.CRC.status", "dnp.data_chunk.CRC.status", "_ws.expert.message"
	fields := []string{headerCRC, dataCRCs, complaints}
	for pair := range strings.FieldsSeq(strings.Join(want, " ")) {
		if name, _, _ := strings.Cut("dnp3."+pair, "="); !slices.Contains(fields, name) {
			fields = append(fields, name)
		}
	}
	for i, row := range tshark.Dissect(t, "dnp3", frames, fields...) {
		blocks := (int(frames[i].Data[2]) - 5 + 15) / 16
		equal(t, want[i]+": good CRCs", "1"+strings.Repeat(",1", blocks), strings.TrimSuffix(row[headerCRC]+","+row[dataCRCs], ","))
		equal(t, want[i]+": complaints", "", row[complaints])
		for pair := range strings.FieldsSeq(want[i]) {
			name, value, _ := strings.Cut("dnp3."+pair, "=")
			// Newer versions spell out truth values.
			equal(t, want[i]+": "+name, value, strings.NewReplacer("True", "1", "False", "0").Replace(row[name]))
		}
	}
}
