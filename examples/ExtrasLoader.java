import com.badlogic.gdx.assets.loaders.FileHandleResolver;
import com.badlogic.gdx.files.FileHandle;
import com.badlogic.gdx.graphics.Color;
import com.badlogic.gdx.graphics.g3d.Environment;
import com.badlogic.gdx.graphics.g3d.Model;
import com.badlogic.gdx.graphics.g3d.attributes.ColorAttribute;
import com.badlogic.gdx.graphics.g3d.environment.DirectionalLight;
import com.badlogic.gdx.graphics.g3d.environment.PointLight;
import com.badlogic.gdx.graphics.g3d.loader.G3dModelLoader;
import com.badlogic.gdx.graphics.g3d.model.MeshPart;
import com.badlogic.gdx.graphics.g3d.model.data.ModelData;
import com.badlogic.gdx.graphics.g3d.model.data.ModelNode;
import com.badlogic.gdx.math.MathUtils;
import com.badlogic.gdx.math.Matrix4;
import com.badlogic.gdx.math.Vector3;
import com.badlogic.gdx.utils.Array;
import com.badlogic.gdx.utils.BaseJsonReader;
import com.badlogic.gdx.utils.JsonValue;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;

/** A G3D loader that keeps each file's extras while libGDX parses it. docs/reference/g3d.md describes them. */
public class ExtrasLoader extends G3dModelLoader {
    // An AssetManager parses on another thread.
    private final Map<String, Extras> byPath = Collections.synchronizedMap(new HashMap<>());
    private Extras parsing;

    /** Pass a UBJsonReader for .g3db, or a JsonReader for .g3dj. */
    public ExtrasLoader(BaseJsonReader reader, FileHandleResolver resolver) {
        super(reader, resolver);
    }

    /** The extras of a file that has been loaded under this name. */
    public Extras extras(String fileName) {
        return byPath.get(resolve(fileName).path());
    }

    @Override
    public synchronized ModelData parseModel(FileHandle file) {
        parsing = new Extras();
        ModelData data = super.parseModel(file);
        byPath.put(file.path(), parsing);
        return data;
    }

    @Override
    protected Array<ModelNode> parseNodes(ModelData data, JsonValue root) {
        JsonValue extras = root.get("extras");
        if (extras != null && extras.has("ambient")) parsing.ambient = extras.get("ambient").asFloatArray();
        return super.parseNodes(data, root);
    }

    @Override
    protected ModelNode parseNodesRecursively(JsonValue node) {
        JsonValue extras = node.remove("extras"); // or it would keep the whole parsed file in memory
        if (extras != null) {
            extras.parent = extras.prev = extras.next = null;
            parsing.byNode.put(node.getString("id"), extras);
        }
        return super.parseNodesRecursively(node);
    }

    public static class Extras {
        /** Each node's extras, by its id. */
        public final Map<String, JsonValue> byNode = new LinkedHashMap<>();
        private float[] ambient = {0, 0, 0};

        /** A node's custom properties, as in properties("Barrel").getFloat("mass", 1). Never null. */
        public JsonValue properties(String nodeId) {
            return member(nodeId, "properties");
        }

        /** The mesh parts of a node that is not drawn, such as a collision mesh. They are in the node's space. */
        public Array<MeshPart> undrawnParts(Model model, String nodeId) {
            Array<MeshPart> parts = new Array<>();
            for (JsonValue entry : member(nodeId, "parts")) {
                for (MeshPart part : model.meshParts) {
                    if (part.id.equals(entry.getString("meshpartid"))) parts.add(part);
                }
            }
            return parts;
        }

        /** The world color and the lights. The default shader has no spot lights, so those become point lights. */
        public Environment environment(Model model) {
            Environment environment = new Environment();
            environment.set(ColorAttribute.createAmbientLight(srgb(ambient[0]), srgb(ambient[1]), srgb(ambient[2]), 1));
            for (String nodeId : byNode.keySet()) {
                JsonValue light = byNode.get(nodeId).get("light");
                if (light == null || light.getBoolean("hidden", false)) continue;
                Matrix4 world = model.getNode(nodeId).globalTransform;
                float[] color = light.get("color").asFloatArray();
                float intensity = light.getFloat("intensity");
                if (light.getString("type").equals("SUN")) {
                    Vector3 direction = new Vector3(0, 0, -1).rot(world).nor();
                    environment.add(new DirectionalLight().set(addedOnScreen(color, intensity), direction));
                } else {
                    // libGDX divides screen values by 1 + distance^2. That is made right where the light is full.
                    float reach = light.getFloat("range", 16) / MathUtils.PI;
                    float distanceSquared = intensity * reach * reach;
                    Vector3 position = world.getTranslation(new Vector3());
                    float strength = intensity > 0 ? 1 + distanceSquared : 0;
                    environment.add(new PointLight().set(addedOnScreen(color, 1), position, strength));
                }
            }
            return environment;
        }

        private JsonValue member(String nodeId, String name) {
            JsonValue extras = byNode.get(nodeId);
            return extras != null && extras.has(name) ? extras.get(name) : new JsonValue(JsonValue.ValueType.object);
        }

        /** Blender adds linear light and libGDX adds screen values, so a light is what it adds to the ambient color. */
        private Color addedOnScreen(float[] color, float intensity) {
            float[] added = new float[3];
            for (int i = 0; i < 3; i++) added[i] = srgb(ambient[i] + color[i] * intensity) - srgb(ambient[i]);
            return new Color(added[0], added[1], added[2], 1);
        }

        private static float srgb(float linear) {
            return linear <= 0.0031308f ? 12.92f * linear : 1.055f * (float) Math.pow(linear, 1 / 2.4) - 0.055f;
        }
    }
}
