use super::tells;

const SORRY: &str = "Sorry, I did not understand.";

#[test]
fn section_6_items_are_visited_by_their_guards() {
    let form = "<form><field name='a' expr='1'>never</field><block cond='a == 2'>two</block>
        <field name='b' type='boolean'>sure<filled><if cond='!b'><clear namelist='b'/><assign name='a' expr='2'/>
        <else/><goto nextitem='last'/></if></filled></field><block>skipped<exit/></block><block name='last'>last</block></form>";
    tells(form, "press 2;press 1", "sure ? two sure ? last skipped");
}

#[test]
fn section_6_5_one_utterance_fills_several_slots() {
    let form = "<form><grammar>#ABNF 1.0; language en; root $r; tag-format &lt;semantics/1.0&gt;;
        $r = [large {out.size='L'}] [tea {!{out.drink={kind:'T'}}!}];</grammar><initial>order</initial>
        <field name='size'>size<option value='S'>small</option></field><field name='kind' slot='drink.kind'>kind</field>
        <filled mode='any'><log>any</log></filled><filled><log expr='size + kind + kind$.utterance'/></filled></form>";
    tells(form, "say large tea", "order ? (any) (LTlarge tea)");
    tells(
        form,
        "say tea;say small",
        "order ? (any) size ? (any) (STtea)",
    );
}

#[test]
fn section_7_menus_number_list_and_approximate_their_choices() {
    let menu = "<menu dtmf='true'><enumerate><value expr='_prompt'/> <value expr='_dtmf'/>.</enumerate>
        <choice next='#a'>sports</choice><choice event='news' accept='approximate'>star gazer news</choice>
        <catch event='news'><log>news</log></catch></menu><form id='a'><block>A</block></form>";
    tells(
        menu,
        "say gazer news;press 1",
        "sports 1. star gazer news 2. ? (news) ? A",
    );
}

#[test]
fn section_8_links_are_heard_unless_a_field_is_modal() {
    let form = |modal| {
        format!(
            "<link dtmf='*' next='#out'/><form><field type='digits' modal='{modal}'/></form><form id='out'><block>out</block></form>"
        )
    };
    tells(&form(false), "press *", "? out");
    tells(&form(true), "press *;press 1#", &format!("? {SORRY} ?"));
}

#[test]
fn section_9_variables_have_five_scopes() {
    let document = "<var name='x' expr='1'/><script>function twice(n) { return 2 * n } let kept = 5</script>
        <catch event='error.semantic'><log>refused</log></catch>
        <form><var name='x' expr='2'/><block><var name='x' expr='3'/>
        <log expr='[x, dialog.x, document.x, application.x, twice(kept), session.telephone.ani]'/></block>
        <block><log expr='x'/><assign name='undeclared' expr='1'/></block><block><assign name='session.x' expr='1'/></block></form>";
    tells(document, "", "(3,2,1,1,10,caller) (2) (refused) (refused)");
}

#[test]
fn section_10_the_narrowest_grammar_wins_and_document_scope_leads_to_another_form() {
    let document = "<link dtmf='1' event='wide'/><form><field name='a'><dtmf>1 {one}</dtmf><filled><log expr='a'/><clear/></filled></field></form>
        <form scope='document'><grammar>tea {drink = 'T'}</grammar><field name='drink'/><block><log expr='drink'/></block></form>";
    tells(document, "press 1;say tea", "? (one) ? (T)");
}

#[test]
fn section_11_handlers_go_by_scope_prefix_count_and_condition() {
    let document = "<var name='where' expr='1'/><catch event='app'><log expr='[_event, _message, where]'/></catch>
        <form><var name='where' expr='2'/><catch event='app.x' cond='false'/><catch event='app.x' count='2'><log>second</log></catch>
        <field><link dtmf='1' event='app.x.y' message='m'/><link dtmf='2' event='application'/></field></form>";
    tells(
        document,
        "press 1;press 1;press 2",
        "? (app.x.y,m,2) ? (second) ? Sorry, something went wrong. Goodbye. application",
    );
}

#[test]
fn section_11_a_hang_up_is_caught_under_either_name() {
    for name in ["telephone.disconnect.hangup", "connection.disconnect"] {
        let form = format!(
            "<form><catch event='{name}'><log>gone</log>unheard</catch><field type='digits'/></form>"
        );
        tells(&form, "hangup", "? (gone) hangup");
    }
}

#[test]
fn section_13_prompts_taper_and_audio_falls_back() {
    let form = "<form><field type='digits'><prompt>one</prompt><prompt count='2' cond='false'>no</prompt>
        <prompt count='3'><audio src='missing.wav'>three</audio> <audio src='900.wav'>no</audio></prompt></field></form>";
    tells(
        form,
        "silence;silence;press 1#",
        "one ? one ? three[900.wav] ?",
    );
    let old = "<form><block><div type='sentence'><emp>Pay</emp> <sayas class='currency'>$5</sayas></div><break msecs='5'/><pros rate='-10%'>now</pros></block></form>";
    tells(old, "", "Pay $5 now");
}

#[test]
fn section_13_5_a_prompt_with_no_barge_in_drops_what_was_typed_ahead() {
    let form = |bargein| {
        format!(
            "<form><field type='digits?length=1'/><field name='b' type='digits?length=1'><prompt bargein='{bargein}'>wait for it</prompt></field><block><log expr='b'/></block></form>"
        )
    };
    tells(&form(true), "press 12", "? wait for it (2)");
    tells(&form(false), "press 12;press 3", "? wait for it ? (3)");
}

#[test]
fn section_14_a_recording_has_its_shadow_variables() {
    let form = "<form><record name='r' maxtime='3s'/><block><log expr='[r$.duration, r$.termchar, r$.maxtime]'/></block></form>";
    tells(form, "press #", "? (1000,#,false)");
    tells(form, "silence;play 450.wav", "? ? (3000,,true)");
}

#[test]
fn section_14_a_transfer_gives_its_outcome_and_an_object_may_be_unknown() {
    let form = "<form><transfer name='t' dest='phone://5551234' bridge='true' maxtime='9s'/><block><log expr='[t, t$.duration]'/></block></form>";
    for (line, logged) in [
        ("busy", "busy,0"),
        ("answer 4", "far_end_disconnect,4"),
        ("answer 20", "maxtime_disconnect,9"),
    ] {
        tells(form, line, &format!("? ({logged})"));
    }
    tells(
        "<form><error><log expr='_event'/><exit/></error><object classid='x'/></form>",
        "",
        "(error.unsupported.objectname)",
    );
}

#[test]
fn sections_15_to_17_properties_apply_in_their_scope() {
    let document = "<meta name='author' content='x'/><property name='inputmodes' value='voice'/><noinput><log>unheard</log><exit/></noinput>
        <form><field type='boolean'><property name='inputmodes' value='dtmf'/></field><field type='boolean'/></form>";
    tells(document, "press 1;press 1", "? ? (unheard)");
}

#[test]
fn section_19_executable_content_and_the_additions_of_2_1() {
    let form = "<form><var name='n' expr='0'/><field name='f'><prompt><mark name='a'/><foreach array='[1, 2]' item='i'><value expr='i'/></foreach></prompt>
        <grammar srcexpr=\"'builtin:dtmf/' + 'boolean'\"/><noinput><if cond='n++ == 0'>quiet<elseif cond='true'/><reprompt/></if></noinput></field>
        <block><log expr='f$.markname'/><disconnect namelist='f n'/></block></form>";
    let walk = crate::rig::walk(form, "silence;silence;press 1");
    assert_eq!(walk.story(), "1 2 ? quiet ? 1 2 ? (a)");
    assert_eq!(
        walk.0.last().unwrap()["values"],
        serde_json::json!({ "f": true, "n": 2 })
    );
}

#[test]
fn runaway_scripts_throw_and_an_endless_goto_ends() {
    let nested = format!("{}1{}", "(".repeat(50_000), ")".repeat(50_000));
    for script in [
        "for (;;) {}",
        "'x'.repeat(2 ** 30)",
        "(function f() { f() })()",
        "Array(4e9).join()",
        "/(a*)*b/.test('a'.repeat(99))",
        "for (var a = []; ; ) a.push([1])",
        &nested,
    ] {
        tells(
            &format!(
                "<form><error><log expr='_event'/></error><block><script>{script}</script></block></form>"
            ),
            "",
            "(error.semantic)",
        );
    }
    tells(
        "<form id='a'><block><goto next='#a'/></block></form>",
        "",
        "Sorry, something went wrong. Goodbye. error.loop",
    );
}

#[test]
fn a_secret_reaches_no_trace() {
    let form = "<form><field name='pin' type='digits'><property name='dialtree.secret' value='true'/></field>
        <block><log>pin <value expr='pin'/></log><throw event='x' messageexpr='pin'/></block></form>";
    let walk = crate::rig::walk(form, "press 48213#");
    assert!(walk.story().contains("(pin [secret])") && !format!("{:?}", walk.0).contains("48213"));
}

#[test]
fn a_handler_that_retries_a_failing_recording_cannot_loop_for_ever() {
    assert!(
        crate::rig::walk(
            "<form><catch event='error'/><record type='audio/mpeg'/></form>",
            ""
        )
        .story()
        .ends_with("error.loop")
    );
}

#[test]
fn only_an_utterance_fills_the_initial_item() {
    let forms =
        "<form><subdialog src='#s'/><initial>First.</initial><field name='f' type='digits'>Second.</field></form>
        <form id='s'><block><return/></block></form>";
    tells(forms, "hangup", "First. ? hangup");
}

#[test]
fn a_guard_that_a_handler_mends_is_tried_again() {
    tells(
        "<form><var name='o'/><error><assign name='o' expr='({x: 1})'/></error><block cond='o.x'>Here.</block></form>",
        "",
        "Here.",
    );
}

#[test]
fn functions_in_blocks_and_functions_that_are_replaced_are_seen() {
    let script = "try { function g() { return 1 } } catch (e) {} var r = g(); function f() { return 1 } f = function () { return 2 }";
    tells(
        &format!(
            "<script>{script}</script><form><block><log expr='[r, g(), f()]'/></block></form>"
        ),
        "",
        "(1,1,2)",
    );
}

#[test]
fn queued_prompts_have_a_bound() {
    let form = "<form><block><foreach item='n' array='Array(300)'><value expr=\"'a'.repeat(5e5)\"/></foreach></block></form>";
    assert!(
        crate::rig::walk(form, "")
            .story()
            .ends_with("error.noresource")
    );
}

#[test]
fn a_form_grammar_keeps_the_secret_of_its_field() {
    let form = "<form><grammar type='application/srgs'>#ABNF 1.0; mode dtmf; root $r; $r = 4 8 2 1 {pin='4821'};</grammar><initial/>
        <field name='pin'><property name='dialtree.secret' value='true'/></field><block><log expr='pin'/></block></form>";
    tells(form, "press 4821", "? ([secret])");
}

#[test]
fn a_hotword_is_found_after_a_stray_key() {
    let form = "<form><transfer name='t' dest='tel:1' type='bridge'><dtmf>* * 9</dtmf></transfer><block><log expr='t'/></block></form>";
    tells(
        &form.replace(
            "<dtmf>* * 9</dtmf>",
            "<grammar mode='dtmf' root='r'><rule id='r'>* * 9</rule></grammar>",
        ),
        "press ***9",
        "? (near_end_disconnect)",
    );
}
