package pointlist_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

const feeder = `Feeder 3, panel meter
# order: ABCD
# max read: 80
# identify: HR:0xFC02 = 0x0070, 0
name,address,type,scale,offset,unit
voltage.l1n,IR:0,float32,,,V
energy.active.import,IR:0x48,float32,,,kWh
cabinet temperature,REG:310,int16,0.1,-40.5,°C
`

const feederUnderstood = `# max read: 80
# identify: HR:64514 = 0x0070, 0
name,address,type,order,scale,offset,unit
voltage.l1n,IR:0,float32,ABCD,,,V
energy.active.import,IR:72,float32,ABCD,1000,,Wh
cabinet temperature,HR:310,int16,,0.1,-40.5,°C
`

func TestAFileIsTheSameHoweverItIsSaved(t *testing.T) {
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(feeder) }
	encoded := func(text string, err error) string { must(t, err); return text }
	for how, text := range map[string]string{
		"as it is":           feeder,
		"semicolons":         swap(",", ";", "0.1", "0,1", "40.5", "40,5"),
		"tabs":               swap(",", "\t"),
		"quoted commas":      swap("0.1", `"0,1"`, "-40.5", `"-40,5"`),
		"Windows":            "\uFEFF" + swap("\n", "\r\n"),
		"old Mac":            swap("\n", "\r"),
		"no last line end":   strings.TrimSpace(feeder),
		"UTF-16":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(feeder)),
		"UTF-16 unmarked":    encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(feeder)),
		"Windows-1252":       encoded(charmap.Windows1252.NewEncoder().String(feeder)),
		"letter case":        swap("order", "ORDER", "ABCD", "abcd", "name,address", "Name,ADDRESS", "IR", "ir", "voltage", "Voltage", "kWh", "KWH"),
		"spaces":             swap(",", " ,\u00A0"),
		"empty rows":         swap("\n", "\n\n,,,\n"),
		"empty columns":      "," + swap("\n", ",,\n,"),
		"Excel's # lines":    swap("ABCD", "ABCD,,,,,", "# identify: HR:0xFC02 = 0x0070, 0", `"# identify: HR:0xFC02 = 0x0070, 0",,,,,`),
		"a separator line":   "sep=,\n" + feeder,
		"comments":           "# Title: feeder\n# Type: SDM630\n# Note: ordered in May\n" + feeder + "# end\n#old,HR:9,int16\n",
		"a commented header": swap("name,", "# name,"),
		"a heading":          swap("cabinet", "Temperatures\ncabinet"),
		"a second header":    swap("cabinet", "name,address,type,scale,offset,unit\ncabinet"),
		"other spellings":    swap("0.1", "1/10", "int16", "S16", "float32", "Float", "0x48", "48H", "°C", "degC", "-40.5", "−4.05e1"),
		"full width":         swap("int16", "ｉｎｔ１６", "0.1", "０．１"),
	} {
		t.Run(how, func(t *testing.T) { equal(t, feederUnderstood, written(t, parse(t, text))) })
	}
}

func TestVendorsTables(t *testing.T) {
	for name, c := range map[string]struct{ text, settings, want string }{
		"Modicon numbers": {
			"Register Name,Point Address,Data Type,Units\nU,40100,U16,0.1V\nP,400001,s32,kVAr\nT,30001,Word,-\nOn,10002,bool,\nK,00003,,",
			"numbering: modicon|order=CDAB",
			"name,address,type,order,scale,unit\nU,HR:99,uint16,CDAB,0.1,V\nP,HR:0,int32,CDAB,1000,var\nT,IR:0,uint16,CDAB,,\nOn,DI:1,,,,\nK,COIL:2,,,,",
		},
		"function codes and a vendor's types": {
			"Function Code;Modbus address;Designation;Data type;Unit\n0x04;507;Outside;2;°C\n3/6/16;1501;Mode;8;\n6;1600;Reset;8;",
			"numbering: one-based|read type 2: int16 * 0.1|read type 8: uint8|skip rows: non-numbers",
			"name,address,type,scale,unit\nOutside,IR:506,int16,0.1,°C\nMode,HR:1500,uint8,,",
		},
		"divisors and shared names": {
			"Title\tRegister type\tRegister\tDivision factor\tSize of variable\nT\tMODBUS_INPUT_REGISTER\t1\t10\ts16\nT\tMODBUS_HOLDING_REGISTER\t2\t60\tu8",
			"numbering: wire",
			"name,address,type,scale\nT (IR:1),IR:1,int16,0.1\nT (HR:2),HR:2,uint8,1/60",
		},
		"ranges and hexadecimal": {
			"Name,Registers,Type,Gain\nE,33079 - 33080,Dword,100\nF,4002H,uint16,1",
			"numbering: wire|table: input|order: ABCD|scale: divide",
			"name,address,type,order,scale\nE,IR:33079,uint32,ABCD,0.01\nF,IR:16386,uint16,,",
		},
		"a type that is the table": {
			"Name,Address,Type,DataType,ByteOrder,BitPos\nf,102,holding,float32,CDAB,-1\nb,108,input,uint16,big,1",
			"numbering: wire",
			"name,address,type,order,bit\nf,HR:102,float32,CDAB,\nb,IR:108,uint16,,1",
		},
		"no header": {
			"0x0002;v2\n0x0046;frequency",
			"column address: 1|column name: 2|numbering: wire|table: input|default type: float32|order: ABCD|unit of frequency: Hz",
			"name,address,type,order,unit\nv2,IR:2,float32,ABCD,\nfrequency,IR:70,float32,ABCD,Hz",
		},
		"bit fields": {
			"name,data type,register\nlow,8bit,5\nhigh,8bit,5.b8", "numbering: wire|table: input",
			"name,address,type,bit\nlow,IR:5,uint16,0-7\nhigh,IR:5,uint16,8-15",
		},
		"a conversion": {
			"Name,Address,Type,Transform\nE,40138,uint32,mod10k(True)\nU,40100,uint16,scale(0.1)", "numbering: modicon",
			"name,address,type,order,scale\nE,HR:137,mod10k,CDAB,\nU,HR:99,uint16,,0.1",
		},
		"both spellings of the address": {
			"#,Name,Address (dec),Address (hex),Format,Decimals\n1,U,16,10,INT16U,2", "numbering: wire|table: holding|column scale: Decimals|scale: decimal places",
			"name,address,type,scale\nU,HR:16,uint16,0.01",
		},
		"from a data frame": {
			"Name,Address,FC,Type\nU,16.0,4.0,int16", "numbering: wire", "name,address,type\nU,IR:16,int16",
		},
		"DNP3 groups": {
			"Point Name,Group,Variation,Index,Scaling,Units\nA,30,6,2,1,NA\nB,10,2,0,1,NA\nC,g20v1,,7,1,MWh\nD,30,2,3,1,", "",
			"name,address,type,scale,unit\nA,AI:2,float64,,\nB,BO:0,,,\nC,BC:7,,1000000,Wh\nD,AI:3,int32,,",
		},
		"IEC stations": {
			"id,name,asdu,ca,ioa\n1,P,36,1,0\n2,Open,45,1,2\n3,E,M_IT_NA_1,1,4\n4,Q,36,2,0\n5,frequency,9,1,9", "only station: 1|skip rows: non-numbers",
			"name,address,type\nP,IOA:0,\nE,IOA:4,counter\nfrequency (IOA:9),IOA:9,",
		},
		"units": {
			"name,address,unit\na,AI:0,mA\nb,AI:1,MW\nc,AI:2,mW\nd,AI:3,V/10\ne,AI:4,10 Wh\nf,AI:5,m3/h\ng,AI:6,1/min\nh,AI:7,[kW·h]\ni,AI:8,mm\nj,AI:9,Ws", "",
			"name,address,scale,unit\na,AI:0,0.001,A\nb,AI:1,1000000,W\nc,AI:2,0.001,W\nd,AI:3,0.1,V\ne,AI:4,10,Wh\nf,AI:5,,m3/h\ng,AI:6,,1/min\n" +
				"h,AI:7,1000,Wh\ni,AI:8,,mm\nj,AI:9,,Ws",
		},
		"a column of signs": {
			"Name,Register,Type,Signed\na,1,Word,yes\nb,2,,no\nc,3,,S\nd,4,U16,no\ne,5,float,yes", "numbering: wire|table: input|default type: uint16|order: ABCD",
			"name,address,type,order\na,IR:1,int16,\nb,IR:2,uint16,\nc,IR:3,int16,\nd,IR:4,uint16,\ne,IR:5,float32,ABCD",
		},
		"masks": {
			"Name,Register,Type,Mask\na,1,U16,0xFF00\nb,1,U16,4\nc,2,S16,0xFFFF", "numbering: wire|table: input|column bit: Mask",
			"name,address,type,bit\na,IR:1,uint16,8-15\nb,IR:1,uint16,2\nc,IR:2,int16,",
		},
		"halves": {
			"Name,Register,Type,Byte\na,1,U8,High\nb,1,U8,low", "numbering: wire|table: input|column bit: Byte",
			"name,address,type,bit\na,IR:1,uint16,8-15\nb,IR:1,uint16,0-7",
		},
		"decimals, by their header": {
			"Name,Register,Type,Decimals\na,1,U16,1\nb,2,U16,0", "numbering: wire|table: input|column scale: Decimals",
			"name,address,type,scale\na,IR:1,uint16,0.1\nb,IR:2,uint16,",
		},
		"steps with their units": {
			"# Table 3: Values\nName,Register,Type,Resolution,Unit\na,4x0001,U16,0.1 V,V\nb,3x0002,U16,10 mA,\nc,40003,U16,10⁻²,Hz", "numbering: modicon",
			"name,address,type,scale,unit\na,HR:0,uint16,0.1,V\nb,IR:1,uint16,0.01,A\nc,HR:2,uint16,0.01,Hz",
		},
		"a type that implies an order": {
			"Name,Register,Type\na,0x011A~011B,FP32_R\nb,0x11C,FP32", "numbering: wire|table: input|order: ABCD|read type FP32_R: float32 CDAB",
			"name,address,type,order\na,IR:282,float32,CDAB\nb,IR:284,float32,ABCD",
		},
		"padded decimals, and harmless columns": {
			"Name,Register,Type,Duration,Signal type,Poll ms\na,0009,U16,5,x,100\nb,0010,U16,7,y,1000", "numbering: wire|table: input",
			"name,address,type\na,IR:9,uint16\nb,IR:10,uint16",
		},
		"other columns beside prefixed addresses": {
			"name,address,type,CT ratio,sign,mask\na,HR:1,uint16,40,yes,3", "", "name,address,type\na,HR:1,uint16",
		},
		"settings from outside hold": {
			"# order: ABCD\nname,address,type\na,HR:0,int32", "order: DCBA", "name,address,type,order\na,HR:0,int32,DCBA",
		},
	} {
		t.Run(name, func(t *testing.T) {
			equal(t, c.want+"\n", written(t, parse(t, c.text, strings.Split(c.settings, "|")...)))
			equal(t, c.want+"\n", written(t, parse(t, c.want)))
		})
	}
}

func TestDoubtsAndMistakesAreRefusedWithTheirCause(t *testing.T) {
	const ours = "name,address,type,scale,unit\n"
	const wire = "# numbering: wire\n# table: holding\n"
	for text, want := range map[string]string{
		ours + "a,40100,int16":                                               `line 2: the address "40100" has no prefix, so it is not known what goes on the wire: set "numbering"`,
		"# numbering: wire\n" + ours + "a,5,int16":                           `line 3: the address "5" has no prefix, and its table is not stated: set "table"`,
		"# numbering: modicon\n" + ours + "a,100,int16":                      "is no Modicon number",
		"# numbering: modicon\n" + ours + "a,40000,int16":                    "is no Modicon number",
		"# numbering: modicon\nname,address,fc,type\na,40001,4,int16":        "is in HR, but its row says IR",
		"# numbering: one-based\n# table: input\n" + ours + "a,0,int16":      "is -1 on the wire",
		wire + ours + "a,0010,int16\nb,0012,int16":                           `set "address digits" to decimal or hexadecimal`,
		"# order: ABCD\nname,address,type,missing\na,HR:0,uint32,4.29E+09":   "with all of its digits",
		"name,address,scale,offset,unit\na,AI:0,2,5,,\nb,AI:1,1,,V":          "line 2: the row has 6 cells and the header 5",
		wire + ours + "a,00A0,int16":                                         `"address digits: hexadecimal"`,
		wire + ours + "a,40001.0,int16\nb,40001.1,int16":                     "has a point in it",
		wire + ours + "a,1,int16,10\nb,2,int16,100":                          `line 4: the column "scale" has whole factors such as "10", and does not say which way they go: set "scale"`,
		wire + ours + "a,1,int16,10\nb,2,int16,0.1\nc,3,int16,100":           `set "scale"`,
		wire + "name,address,data type,format\na,1,S16,FIX2\nb,2,U16,ENUM":   `set "column scale: format"`,
		wire + "name,address,type,k\na,1,S16,0.01\nb,2,U16,1":                `set "column scale: k"`,
		wire + "name,register,address,type\na,2,1,int16":                     `set "column address"`,
		wire + "name,address,type,decimals\na,2,int16,1":                     `set "column scale: decimals"`,
		wire + "name,register,offset,type\na,101,100,int16\nb,102,101,int16": `"column offset: none"`,
		wire + "name,address,type,words\na,1,int16,2":                        "the size 2",
		wire + ours + "a,1 - 2,int16":                                        "is 2 registers, and a int16 is 1",
		"# numbering: wire\nname,address,table,type\na,1,3,int16":            `unknown table "3"`,
		ours + "a,HR:0,float32":                                              `line 2: the float32 at "HR:0" is several registers, and the word order is not stated: set "order"`,
		ours + "a,HR:0,flaot32":                                              `the nearest is "float32"`,
		ours + "a,HR:0,int":                                                  `"read type int: `,
		ours + "a,HR:0,":                                                     `"default type"`,
		ours + "a,HR:0,string":                                               `"skip rows: non-numbers"`,
		ours + "a,HX:0,int16":                                                `unknown prefix: the nearest is "HR"`,
		ours + "a,HR:65536,int16":                                            "outside 0 to 65535",
		"# order: ABCD\n" + ours + "a,HR:65535,int32":                        "runs past the last register",
		ours + "a,HR:0,int16\nb,AI:0":                                        "AI:0 is a DNP3 address, and those above are Modbus",
		ours + "a,HR:0,int16\na,HR:1,int16":                                  `line 3: the name "a" is also on line 2`,
		ours + "HR:1,HR:0,int16":                                             "the address of another point",
		ours + ",HR:0,int16":                                                 "has no name",
		ours + "voltage.l1n,HR:0,int16,,A":                                   "voltage.l1n must have the unit V",
		ours + "power.active.total,HR:0,int16":                               "must have the unit W",
		ours + "a,HR:0,int16,0":                                              "is zero",
		ours + "a,HR:0,int16,1/0":                                            "is zero, or outside",
		ours + "a,HR:0,int16,01-Oct":                                         "is not a number",
		ours + "a,HR:0,int16,1,5,V":                                          "the row has 6 cells and the header 5",
		ours + "a,HR:0,int16,1,5":                                            "does not say whether to multiply or divide",
		ours + "a,HR:0,int16,0.1,0.1V":                                       "a factor both in its scale",
		ours + "a,HR:0,int16,,mwh":                                           "may be milli or mega",
		ours + "a,HR:0,int16,,Volt*10":                                       "does not say whether to multiply or divide",
		"name;address;type;scale\na;HR:0;int16;1.000":                        `set "decimal mark"`,
		ours + "a,HR:0,int16,\"1,000\"":                                      `set "decimal mark"`,
		ours + "\"a,HR:0,int16\nb,HR:1,int16":                                "line 2: a quotation mark is not closed",
		"name,address,type,scael\na,HR:0,int16,0.1":                          `the column "scael" may hold the scale`,
		"name,address,type,scale,scale\na,HR:0,int16,1,2":                    `set "column scale"`,
		"name,addrs,type\na,HR:0,int16":                                      `the header has no address column: set "column address" to its header or its number; the nearest is "addrs"`,
		"name,address,type,bit\na,HR:0,int16,16":                             "outside 0 to 15",
		"name,address,type,missing\na,HR:0,int16,70000":                      "16 bits",
		"name,address,type,order\na,HR:0,int32,little":                       `unknown order "little"`,
		"name,address,control\npump,COIL:0,COIL:0":                           "only a relay can have",
		"name,address,control\nrelay.1,COIL:0,HR:0":                          `not of the form "COIL:3"`,
		"name,address,control\nrelay.1,COIL:0,3":                             `not of the form "COIL:3"`,
		"name,address,scale from\na,AI:0,AI:1":                               "is for Modbus registers",
		"name,ca,ioa\na,1,1\nb,2,1":                                          `"only station: 1"`,
		"# ordr: CDAB\n" + ours + "a,HR:0,int16":                             `line 1: "ordr: CDAB" is close to a setting: write "# order: ..."`,
		"# word order: CDAB\n" + ours + "a,HR:0,int16":                       `write "# order: ..."`,
		"# max_read: 80\n" + ours + "a,HR:0,int16":                           `write "# max read: ..."`,
		"# order CDAB\n" + ours + "a,HR:0,int16":                             `write "# order: ..."`,
		"order: CDAB\n" + ours + "a,HR:0,int16":                              `a setting begins with "#"`,
		ours + "# order: CDAB\na,HR:0,int16":                                 "must stand above the header",
		"# order: ABCD\n# order: CDAB\n" + ours + "a,HR:0,int16":             "contradicts",
		"# numbering: modcon\n" + ours + "a,HR:0,int16":                      `the nearest is "modicon"`,
		"# max read: 0\n" + ours + "a,HR:0,int16":                            "from 1 to 65535",
		"# max read: 1\n# order: ABCD\n" + ours + "a,HR:0,int32":             `raise "max read"`,
		"# column unit: Einheiten\nname,address,type\na,HR:0,int16":          "there is no such column",
		"# identify: AI:0 = 1\n" + ours + "a,HR:0,int16":                     "that this list's protocol can read",
		"# identify: HR:0 = 0x00G0\n" + ours + "a,HR:0,int16":                `"0x00G0"`,
		"# unit of b: V\n" + ours + "a,HR:0,int16":                           "no row has that name",
		"":                                  "the file has no rows",
		ours:                                "no rows to read",
		"PK\x03\x04\x14":                    "a workbook or a zip file: save the table as CSV",
		"name,address\x00\x01\x02 and more": "not text",
		"name,address\n" + strings.Repeat("a,AI:0\n", 100_001):                 "more than 100,000 rows",
		"name,address\na,AI:0" + strings.Repeat(",", 20_000) + "description\n": "more than 16384 columns",
	} {
		_, err := pointlist.Parse(strings.NewReader(text))
		if !errors.Is(err, gridpoll.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200q\ngave %v\nwant %s", text, err, want)
		}
	}
}

func TestAVendorsColumnThatMayChangeValuesIsNotIgnored(t *testing.T) {
	for columns, want := range map[string]string{
		"SF|-1|0":                 `"column scale: SF"`,
		"CT ratio|40|40":          `"column scale: CT ratio"`,
		"Slope|2.5|3":             `"column scale: Slope"`,
		"Invert|TRUE|FALSE":       `"column scale: Invert"`,
		"Value|V*10|A / 100":      `"column scale: Value"`,
		"增益|10|100":               `"column scale: 增益"`,
		"Bias|-40|0":              `"column offset: Bias"`,
		"Mask|0x00FF|0xFF00":      `"column bit: Mask"`,
		"Byte|high|low":           `"column bit: Byte"`,
		"NaN|0xFFFF|0xFFFF":       `"column missing: NaN"`,
		"Signed|yes|no":           `contradicts the type "U16"`,
		"Signed|perhaps|no":       `"column signed: none"`,
		"Multiplier|-1|-2":        "may be a power of ten",
		"Scale,Exponent|1,3|1,0":  `"Exponent" may change the values, beside "Scale"`,
		"Resolution|10 Jan|0.1 V": `the scale "10 Jan" is not a number`,
		"Resolution|10%|0.1 V":    `the scale "10%" is not a number`,
	} {
		c := strings.Split(columns, "|")
		text := fmt.Sprintf("Name,Register,Type,%s\na,1,U16,%s\nb,2,U16,%s", c[0], c[1], c[2])
		if _, err := pointlist.Parse(strings.NewReader(text), "numbering: wire", "table: input"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %s", columns, err, want)
		}
	}
}

func TestWhatARowSaysOnlyInWordsIsNoted(t *testing.T) {
	list := parse(t, "Name,Register,Unit,Notes\nU,1,V,divide by 10\nI,2,0.1A,in 0.1 A\nPpv H,3,W,\nF,4,Hz,10 s mean", "numbering: wire", "table: input", "default type: uint16")
	equal(t, []pointlist.Problem{
		{Line: 2, Text: `"U" has no scale, but its text mentions a factor; if that is one, put it in the scale column`},
		{Line: 4, Text: `"Ppv H" may be half of a 32-bit value; if so, make one row of the two`},
	}, list.Notes())
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return copy(p, strings.Repeat("a", len(p))), nil }

func TestAnEndlessFileIsRefused(t *testing.T) {
	if _, err := pointlist.Parse(endless{}); err == nil || !strings.Contains(err.Error(), "8 MiB") {
		t.Error(err)
	}
}

func TestTwentyProblemsAreReportedAndNoCauseIsHidden(t *testing.T) {
	text := "name,address,type\n"
	for i := range 30 {
		text += fmt.Sprintf("p%d,HR:%[1]d,flot\n", i)
	}
	path := filepath.Join(t.TempDir(), "list.csv")
	must(t, os.WriteFile(path, []byte(text+"q,HR:40,int32\n"), 0o600))
	_, err := pointlist.Load(path)
	refusal, ok := errors.AsType[*pointlist.Error](err)
	if !ok || refusal.File != path || len(refusal.Problems) != 20 || refusal.More != 11 || refusal.Problems[19].Line != 32 {
		t.Errorf("got %v", err)
	}
	if _, err := pointlist.Load(path + "x"); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
	if _, err := pointlist.Load(path, "numberin: wire"); !strings.Contains(fmt.Sprint(err), `unknown setting "numberin": the nearest is "numbering"`) {
		t.Errorf("a misspelt setting gave %v", err)
	}
}

func TestSkippedRowsAndNotesAreListed(t *testing.T) {
	const text = "name,address,type,colour\nserial,HR:0,ASCII,red\na,HR:9,int16\nb,HR:x,int16\nvoltage.l1m,HR:10,int16"
	if _, err := pointlist.Parse(strings.NewReader(text), "skip rows: non-numbers"); !strings.Contains(fmt.Sprint(err), "line 4") {
		t.Errorf("a bad row was skipped with those that are no numbers: %v", err)
	}
	list := parse(t, text, "skip rows: bad")
	equal(t, `[line 2: "serial": the type "ASCII" is not a number line 4: "b": "HR:x" is not an address, such as "HR:100", "IR:0x48", "AI:3" or "IOA:20"]`,
		fmt.Sprint(list.Skipped()))
	equal(t, `[line 1: ignored columns: "colour" line 5: "voltage.l1m" is not a name of the grammar, and is kept as it is; `+
		`the nearest standard name is "voltage.l1n"]`, fmt.Sprint(list.Notes()))
}

func TestAListFromGoValuesIsWrittenAndReadBack(t *testing.T) {
	list, err := pointlist.New([]pointlist.Row{
		{Address: "hr:0x10", Type: "uint16"},
		{Name: `=cmd("a, b")`, Address: "HR:1", Type: "int32", Scale: 1.0 / 3, Offset: 2, Unit: "kW", Missing: "-1", ScaleFrom: "HR:3"},
		{Name: "# of starts", Address: "HR:4", Type: "uint16", Bit: "4-7", Scale: 1.234, Description: "two\nlines"},
		{Name: "relay.2", Address: "COIL:1", Control: "coil:9"},
	}, "order: BADC", "max gap: 3")
	must(t, err)
	const want = "# max gap: 3\nname,address,type,order,scale,offset,scale from,unit,bit,missing,control,description\n" +
		"HR:16,HR:16,uint16,BADC,,,,,,,,\n" +
		`"'=cmd(""a, b"")",HR:1,int32,BADC,333.3333333333333,2000,HR:3,W,,-1,,` + "\n" +
		"\"# of starts\",HR:4,uint16,BADC,1.234,,,,4-7,,,\"two\nlines\"\n" +
		"relay.2,COIL:1,,,,,,,,,COIL:9,\n"
	equal(t, want, written(t, list))
	equal(t, list.Points(), parse(t, want).Points())

	if _, err := pointlist.New([]pointlist.Row{{Address: "AI:0"}, {Address: "AI:1", Scale: math.NaN()}}); !strings.Contains(fmt.Sprint(err), "line 2") {
		t.Errorf("a NaN scale gave %v", err)
	}
}

func TestRequestsKeepToTheLimits(t *testing.T) {
	const text = "name,address,type\na,HR:0,int32\nb,HR:2,int16\nc,HR:5,int16\nd,HR:8,int16\ne,IR:0,int16\nf,COIL:7,"
	equal(t, []string{"read HR:0-2", "read HR:5", "read HR:8", "read IR:0", "read COIL:7"}, parse(t, text, "order: ABCD").Requests())
	equal(t, []string{"read HR:0-8"}, parse(t, text, "order: ABCD", "max gap: 4").Requests("a", "d"))
	equal(t, []string{"read HR:0-1", "read HR:8"}, parse(t, text, "order: ABCD", "max gap: 3").Requests("a", "d"))
	equal(t, []string{"read HR:0-1", "read HR:2"}, parse(t, text, "order: ABCD", "max read: 2").Requests("a", "REG:2", "unknown"))
	equal(t, []string{"read HR:0-1", "read HR:1-2"}, parse(t, "name,address,type\na,HR:0,int32\nb,HR:1,int32", "order: ABCD", "max read: 2").Requests())
	equal(t, []string{"read BI:0, AI:0-1", "read AI:5"}, parse(t, "name,address\na,AI:0\nb,AI:1\nc,BI:0\nd,AI:5", "max read: 3").Requests())
	equal(t, []string{"counter interrogation"}, parse(t, "name,address,type\na,IOA:1,counter").Requests())
}

var seeds = [][2]string{
	{feeder, ""},
	{"Name;Register;FC;Type;Gain;Unit;Size\nU;40001 - 40002;3;U32;1,5;kV;2\nU;40005.b8;3;8bit;1;0,1A;1\n", "numbering: modicon|order: CDAB|scale: divide|skip rows: bad"},
	{"name,address,bit,missing,control\nrelay.1,BO:0,,,CROB:1 direct\n\"a,\"\"b\",AI:1,2-3,0xFF,\n", "identify: AI:7 = 9, not 1-5"},
	{"# identify: HR:9 = AB, 1\nname,address,type,scale from,missing,description\n=a,HR:0,int16,IR:4,-1,x\n", "max gap: 5"},
	{"title\n5;a\n6;frequency\n", "column address: 1|column name: 2|table: IOA"},
}

// checkParse wants a refusal with a cause, or a list that is written as a file
// which loads the same.
func checkParse(t *testing.T, text, settings string) (loaded bool) {
	list, err := pointlist.Parse(strings.NewReader(text), strings.Split(settings, "|")...)
	if err != nil {
		if refusal, ok := errors.AsType[*pointlist.Error](err); !ok || len(refusal.Problems) == 0 || len(refusal.Problems) > 20 {
			t.Fatalf("%q with %q gave %v", text, settings, err)
		}
		return false
	}
	var file strings.Builder
	_, _ = list.WriteTo(&file)
	again, err := pointlist.Parse(strings.NewReader(file.String()))
	if err != nil || !slices.Equal(list.Points(), again.Points()) || !slices.Equal(list.Requests(), again.Requests()) {
		t.Errorf("%q with %q was written as %q, which gave %v", text, settings, &file, err)
	}
	return true
}

func FuzzParse(f *testing.F) {
	for _, seed := range seeds {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, text, settings string) { checkParse(t, text, settings) })
}

var mutations = flag.Int("mutations", 2000, "damaged lists that are parsed")

func TestDamagedListsLoadOrAreRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := append(strings.Split(`,;"'#=:-.0 19xhHkm/*()[]e`, ""), "", "", "\n", "\t", "\xB0", "°", "\x1b", "HR:1", "name", "not ", "65535", "V")
	damage := func(text string) string {
		at := random.IntN(len(text) + 1)
		return text[:at] + pieces[random.IntN(len(pieces))] + text[min(len(text), at+random.IntN(3)):]
	}
	loaded := 0
	for i := range *mutations {
		seed := seeds[i%len(seeds)]
		for range 1 + random.IntN(4) {
			part := random.IntN(5) / 4
			seed[part] = damage(seed[part])
		}
		if checkParse(t, seed[0], seed[1]) {
			loaded++
		}
	}
	if loaded < *mutations/20 {
		t.Errorf("only %d loaded", loaded)
	}
}

func largeList(rows int) string {
	var text strings.Builder
	text.WriteString("# order: ABCD\nname,address,type,scale,unit\n")
	for i := range rows {
		fmt.Fprintf(&text, "point %d,%s:%d,int16,0.1,kWh\n", i, []string{"HR", "IR"}[i%2], i/2)
	}
	return text.String()
}

func BenchmarkParse(b *testing.B) {
	for _, rows := range []int{10_000, 100_000} {
		text := largeList(rows)
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				parse(b, text)
			}
		})
	}
}
